//! The words that no printed name may be. One list serves both languages, so that a name is the same in each.

use crate::keywords::{C, CPP, RUST};
use std::collections::HashSet;
use std::sync::LazyLock;

/// Keywords of compilers for DOS, Windows, 8- and 16-bit chips, signal processors and PowerPC.
const DIALECTS: &str = "alien bank0 bank1 bank2 bank3 bdata bit cdecl code compact cregister data eeprom far fortran \
    huge idata interface interrupt ioport large near pascal pdata persistent pixel ram reentrant rom sbit sfr sfr16 \
    small tiny vector xdata";

/// What compilers define by themselves, or in the headers that the solver includes.
const MACROS: &str = "complex errno i386 linux mips sparc sun unix \
    ARG_MAX BIG_ENDIAN BYTE_ORDER CHAR_BIT CHAR_MAX CHAR_MIN DECIMAL_DIG DOMAIN EXIT_FAILURE EXIT_SUCCESS HUGE HUGE_VAL \
    INFINITY INT_MAX INT_MIN LINE_MAX LINK_MAX LITTLE_ENDIAN LONG_BIT LONG_MAX LONG_MIN MAXFLOAT MAX_CANON MAX_INPUT \
    NAME_MAX NAN NULL OVERFLOW PATH_MAX PI PLOSS RAND_MAX SING SIZE_MAX TLOSS UINT_MAX UNDERFLOW WORD_BIT";

/// What the templates define for the printed code. A test holds this list against them.
const TEMPLATES: &str = "s v real integer work lanes mask word hidden unaligned counted bounded \
    ALIGNED EXPONENT_BITS GNU_C HELPER LANES MOST_BUDGET OUT_OF_LINE PAD SHORT_LOOP TABLE ZERO_BLOCK \
    r_abs r_hidden_zero r_is_finite r_max r_min r_nan_unless_finite r_rounded r_sqrt i_max i_min \
    v_abs v_at_most v_below v_both v_from v_largest v_less v_load v_max v_middle v_min v_nan_unless_finite v_numbers v_rounded v_select \
    v_shift_down v_shift_up v_shifted v_splat v_sqrt v_store v_sum v_truth \
    F abs at_most both choose is_finite lane_numbers lanes_below lanes_from less load max max_of_lanes min \
    nan_unless_finite padded row_length select shift_down shift_up splat sqrt store sum_of_lanes to_int truth";

/// What the C header puts after the solver's name and an underscore, beside the calls.
const HEADER: &str = "info init int real settings solver work \
    ALIGNED ALIGNMENT BUILDING HORIZON INFEASIBLE INVALID_INPUT LANES MAX_ITERATIONS MPCGEN_H NU NUMERICAL_ERROR NX NY PAD ROW \
    N_MEASURED SOLVED SQRT is_too_large_for_16_bit_addresses";

/// What the solver is called from outside, which the printed names avoid.
#[derive(Clone, Copy)]
pub(crate) struct Surface<'a> {
    pub solver: &'a str,
    pub calls: &'a [&'a str],
}

impl Surface<'_> {
    pub(super) fn reserves(self, name: &str) -> bool {
        static WORDS: LazyLock<HashSet<&str>> = LazyLock::new(|| {
            [RUST, C, CPP, DIALECTS, MACROS, TEMPLATES].into_iter().flat_map(str::split_whitespace).collect()
        });
        let is_api = |prefix: &str| {
            let rest = name.strip_prefix(prefix).and_then(|rest| rest.strip_prefix('_'));
            rest.is_some_and(|rest| self.calls.contains(&rest) || HEADER.split_whitespace().any(|word| word == rest))
        };
        WORDS.contains(name) || name.starts_with("USES_") || is_api(self.solver) || is_api(&self.solver.to_uppercase())
    }
}

#[cfg(test)]
mod tests {
    use super::Surface;

    #[test]
    fn all_that_the_c_templates_define_is_reserved() {
        let mut count = 0;
        for (_, text) in mpcgen_templates::ALL.iter().filter(|(name, _)| name.starts_with("c/")) {
            for line in text.replace("{{ upper }}", "SERVO").replace("{{ unit.macro_name }}", "USES_NEON").lines() {
                let words: Vec<_> = line.trim_start().split([' ', '(']).collect();
                if let ["#define", name, ..] | ["HELPER", _, name, ..] = words[..] {
                    assert!(Surface { solver: "servo", calls: &[] }.reserves(name), "{name}");
                    count += 1;
                }
            }
        }
        assert!(count > 50);
    }
}
