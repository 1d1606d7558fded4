/* Solves once from X0 on an emulated AVR. It prints the status and u_0 in thousandths, and stops the emulator. */
#include "chip.h"

#include <avr/interrupt.h>
#include <avr/io.h>
#include <avr/sleep.h>
#include <stdlib.h>

static chip_solver solver;

static void put(char letter)
{
    loop_until_bit_is_set(UCSR0A, UDRE0);
    UDR0 = letter;
}

static void print(long number, char end)
{
    char digits[12], *digit;
    for (digit = ltoa(number, digits, 10); *digit; digit++) {
        put(*digit);
    }
    put(end);
}

int main(void)
{
    const chip_real x0[CHIP_NX] = {X0};
    chip_real u[CHIP_NU];
    UCSR0B = _BV(TXEN0);
    chip_init(&solver);
    put('<');
    print(chip_solve(&solver, x0), ' ');
    chip_get_u(&solver, 0, u);
    print((long)(1000 * u[0]), '>');
    put('\n');
    cli();
    sleep_mode();
    return 0;
}
