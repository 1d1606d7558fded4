//! The processors that generated code knows: their lanes, alignment and square root. Any other runs plain scalar code.
//!
//! One source file serves them all, and its compiler picks by the tests given here.

/// A 64-bit architecture with vectors.
pub(super) struct Architecture {
    pub name: &'static str,
    /// Every compiler for it must pass this test, since the layout of the solver follows from it.
    pub c_test: &'static str,
    pub rust_cfg: &'static str,
    /// Widest first. The first that the compiler's flags allow is used.
    pub units: &'static [VectorUnit],
}

pub(super) struct VectorUnit {
    pub name: &'static str,
    pub bytes: usize,
    pub c_test: &'static str,
    pub c_header: &'static str,
    /// The constraint for one of its registers, in GNU C's `asm`.
    pub c_register: char,
    pub rust_cfg: &'static str,
    /// `c/units/STEM.c` and `rust/units/STEM.rs` have its operations.
    pub stem: &'static str,
}

impl Architecture {
    /// Rows are padded and aligned for the widest unit, so that the layout does not depend on the flags.
    pub fn alignment(&self) -> usize {
        self.units[0].bytes
    }
}

pub(super) const X86_64: Architecture = Architecture {
    name: "x86-64",
    c_test: "defined(__x86_64__) || defined(__x86_64) || defined(__amd64) || defined(_M_X64) || defined(_M_AMD64)",
    rust_cfg: r#"target_arch = "x86_64""#,
    units: &[
        VectorUnit {
            name: "AVX-512",
            bytes: 64,
            c_test: "defined(__AVX512F__)",
            c_header: "immintrin.h",
            c_register: 'v',
            rust_cfg: r#"target_feature = "avx512f""#,
            stem: "avx512",
        },
        VectorUnit {
            name: "AVX2",
            bytes: 32,
            c_test: "defined(__AVX2__)",
            c_header: "immintrin.h",
            c_register: 'x',
            rust_cfg: r#"all(target_feature = "avx2", target_feature = "fma")"#,
            stem: "avx2",
        },
        VectorUnit {
            name: "SSE2",
            bytes: 16,
            c_test: "defined(__SSE2__)",
            c_header: "emmintrin.h",
            c_register: 'x',
            rust_cfg: r#"target_feature = "sse2""#,
            stem: "sse2",
        },
    ],
};

const AARCH64: Architecture = Architecture {
    name: "AArch64",
    c_test: "defined(__aarch64__) || defined(_M_ARM64)",
    rust_cfg: r#"target_arch = "aarch64""#,
    units: &[VectorUnit {
        name: "NEON",
        bytes: 16,
        c_test: "defined(__aarch64__) && defined(__ARM_NEON) && !defined(__ARM_BIG_ENDIAN)",
        c_header: "arm_neon.h",
        c_register: 'w',
        rust_cfg: r#"all(target_feature = "neon", target_endian = "little")"#,
        stem: "neon",
    }],
};

pub(super) const ARCHITECTURES: [Architecture; 2] = [AARCH64, X86_64];

/// An operation on one real: the test that the target has it, and its code in double and in single precision.
pub(super) struct Instruction {
    pub test: &'static str,
    pub code: [Option<&'static str>; 2],
}

/// Each is the body of a function of `a`, in GNU C. The library's root would set errno.
pub(super) const C_SQUARE_ROOTS: &[Instruction] = &[
    Instruction {
        test: "LANES > 1 && defined(__SSE2__)",
        code: [
            Some("return _mm_cvtsd_f64(_mm_sqrt_pd(_mm_set_sd(a)));"),
            Some("return _mm_cvtss_f32(_mm_sqrt_ss(_mm_set_ss(a)));"),
        ],
    },
    Instruction {
        test: "defined(__aarch64__) && defined(__ARM_FP)",
        code: [
            Some(r#"__asm__("fsqrt %d0, %d0" : "+w"(a)); return a;"#),
            Some(r#"__asm__("fsqrt %s0, %s0" : "+w"(a)); return a;"#),
        ],
    },
    // The hard-float ABI is not enough: a Cortex-M55 may have the registers and no arithmetic on them.
    Instruction {
        test: "defined(__arm__) && defined(__ARM_PCS_VFP) && defined(__ARM_FP) && (__ARM_FP & 4)",
        code: [None, Some(r#"__asm__("vsqrt.f32 %0, %0" : "+t"(a)); return a;"#)],
    },
];

const RUST_NEON: &str = r#"all(target_arch = "aarch64", target_feature = "neon")"#;

/// Each is an unsafe block's result, from `a`.
pub(super) const RUST_SQUARE_ROOTS: &[Instruction] = &[
    Instruction {
        test: r#"all(target_arch = "x86_64", target_feature = "sse2")"#,
        code: [
            Some("use core::arch::x86_64::*;\n_mm_cvtsd_f64(_mm_sqrt_pd(_mm_set1_pd(a)))"),
            Some("use core::arch::x86_64::*;\n_mm_cvtss_f32(_mm_sqrt_ps(_mm_set1_ps(a)))"),
        ],
    },
    Instruction {
        test: RUST_NEON,
        code: [
            Some("use core::arch::aarch64::*;\nvget_lane_f64::<0>(vsqrt_f64(vdup_n_f64(a)))"),
            Some("use core::arch::aarch64::*;\nvget_lane_f32::<0>(vsqrt_f32(vdup_n_f32(a)))"),
        ],
    },
    // Each of Rust's hard-float targets has single-precision arithmetic.
    Instruction {
        test: r#"all(target_arch = "arm", target_abi = "eabihf")"#,
        code: [
            None,
            Some(
                r#"// Through an integer register, since the compiler offers no others to chips without double precision.
let mut bits = a.to_bits();
core::arch::asm!("vmov s15, {0}", "vsqrt.f32 s15, s15", "vmov {0}, s15", inout(reg) bits, out("s15") _,
    options(pure, nomem, nostack, preserves_flags));
Real::from_bits(bits)"#,
            ),
        ],
    },
];

/// The same for `a * b + c`, which a C compiler fuses by itself.
pub(super) const RUST_FUSED_PRODUCTS: &[Instruction] = &[
    Instruction {
        test: r#"all(target_arch = "x86_64", target_feature = "fma")"#,
        code: [
            Some(
                "use core::arch::x86_64::*;\n_mm_cvtsd_f64(_mm_fmadd_sd(_mm_set1_pd(a), _mm_set1_pd(b), _mm_set1_pd(c)))",
            ),
            Some(
                "use core::arch::x86_64::*;\n_mm_cvtss_f32(_mm_fmadd_ss(_mm_set1_ps(a), _mm_set1_ps(b), _mm_set1_ps(c)))",
            ),
        ],
    },
    Instruction {
        test: RUST_NEON,
        code: [
            Some(
                "use core::arch::aarch64::*;\nvget_lane_f64::<0>(vfma_f64(vdup_n_f64(c), vdup_n_f64(a), vdup_n_f64(b)))",
            ),
            Some("use core::arch::aarch64::*;\nvfmas_lane_f32::<0>(c, a, vdup_n_f32(b))"),
        ],
    },
];
