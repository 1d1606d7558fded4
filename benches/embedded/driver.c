/* Replays a run once on the emulated chip, against an adapter of the race.
 *
 * The files hold floats, and come through semihosting.
 *   instances: count, width, nu, then for each instance: changed, row[width]
 *   results:   for each instance: instructions, stack bytes, status, iterations, u0[nu] */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

/* race.h, in single precision. */
void race_setup(float *config, const void *row);
int race_solve(const void *row, unsigned changed, void *u0);
int race_iterations(void);

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define COPROCESSOR_ACCESS REGISTER(0xE000ED88)
#define SYSTICK_CONTROL REGISTER(0xE000E010)
#define SYSTICK_RELOAD REGISTER(0xE000E014)
#define SYSTICK_VALUE REGISTER(0xE000E018)
#define SYSTICK_MOST 0xFFFFFFu
/* The timer runs at 25 MHz, and the emulator takes a nanosecond for each instruction. So it wraps after
 * 671 million. */
#define INSTRUCTIONS_PER_TICK 40
#define WATCHED_WORDS 4096
#define PAINT 0xA5C3E187u

void _start(void);

static void reset(void) {
    COPROCESSOR_ACCESS |= 0xFu << 20;
    __asm__ volatile("dsb; isb");
    _start();
}

static void fault(void) { _Exit(3); }

__attribute__((section(".vectors"))) void (*const vectors[])(void) = {(void (*)(void))0x20400000, reset, fault, fault};

static float *read_file(const char *path) {
    FILE *file = fopen(path, "rb");
    if (!file || fseek(file, 0, SEEK_END)) perror(path), exit(2);
    const size_t size = ftell(file);
    float *data = malloc(size + 1);
    rewind(file);
    if (fread(data, 1, size, file) != size) perror(path), exit(2);
    fclose(file);
    return data;
}

static __attribute__((noinline)) void measure(const float *instance, float *result) {
    volatile uint32_t *top;
    __asm__ volatile("mov %0, sp" : "=r"(top));
    for (int k = 1; k <= WATCHED_WORDS; k++) top[-k] = PAINT;
    const unsigned changed = instance[0];

    const uint32_t start = SYSTICK_VALUE;
    const int status = race_solve(instance + 1, changed, result + 4);
    const uint32_t ticks = (start - SYSTICK_VALUE) & SYSTICK_MOST;

    int depth = WATCHED_WORDS;
    while (depth > 0 && top[-depth] == PAINT) depth--;
    result[0] = (float)ticks * INSTRUCTIONS_PER_TICK;
    result[1] = 4 * depth;
    result[2] = status;
    result[3] = race_iterations();
}

int main(void) {
    const float *input = read_file("instances"), *instances = input + 3;
    const int count = input[0], width = input[1], nu = input[2];
    float *results = calloc(count * (4 + nu), sizeof(float));
    SYSTICK_RELOAD = SYSTICK_MOST;
    SYSTICK_VALUE = 0;
    SYSTICK_CONTROL = 5; /* on, by the processor's clock */
    race_setup(read_file("config"), instances + 1);
    for (int k = 0; k < count; k++) measure(instances + k * (1 + width), results + k * (4 + nu));

    FILE *file = fopen("results", "wb");
    if (!file) return perror("results"), 2;
    fwrite(results, sizeof(float), count * (4 + nu), file);
    return fclose(file) != 0;
}
