//! Where `int` and addresses have 16 bits, or the library is C89's, the C is right or refuses to compile.

use mpcgen_tests::each::{check_each, pairs};
use mpcgen_tests::ensure;
use mpcgen_tests::harness::{output_of, root};
use mpcgen_tests::page::shell;
use std::fs;
use std::process::Command;
use tempfile::TempDir;

const AVR_GCC: &str = "avr-gcc -mmcu=atmega1284p";
const AVR_CLANG: &str = "clang --target=avr -mmcu=atmega1284p -ffreestanding -Wno-avr-rtlib-linking-quirks";
const MSP430: &str = "clang --target=msp430 -ffreestanding";

/// A folder with `chip.c` and `chip.h`, in f32 unless the options say otherwise.
fn built(spec: &str, options: &str) -> TempDir {
    let (folder, spec) = (TempDir::new().unwrap(), root().join(spec));
    let options = format!("--set name=chip --set codegen.precision=f32 {options}");
    shell(folder.path(), &format!("mpcgen build '{}' --lang c --out . {options}", spec.display()));
    folder
}

fn attempt(folder: &TempDir, script: &str) -> Result<String, String> {
    output_of(Command::new("sh").current_dir(folder).args(["-ec", script]))
}

/// The number that ends the header's text before `after`.
fn stated(folder: &TempDir, after: &str) -> usize {
    let header = fs::read_to_string(folder.path().join("chip.h")).unwrap();
    header.split_once(after).unwrap().0.rsplit(' ').next().unwrap().parse().unwrap()
}

const CARTPOLE: &str = "benches/problems/cartpole/spec.toml";
const SWING_UP: &str = "benches/nonlinear/swing_up/spec.toml";
const KINDS: [(&str, &str); 5] = [
    (CARTPOLE, ""),
    (SWING_UP, ""),
    ("benches/problems/rocket/spec.toml", "--set solver.method=pipg --set codegen.optimize=size"),
    ("benches/problems/keep_out/spec.toml", "--set solver.method=paper-varying"),
    ("tests/specs/every_set.toml", ""),
];

/// Without optimisation, clang's allocator of the AVR's registers can fail on any long expression.
#[test]
#[ignore = "needs clang; .ci/embedded runs it"]
fn clang_compiles_each_kind_of_solver() {
    check_each(pairs(KINDS, &[AVR_CLANG, MSP430]), |((spec, options), compiler)| {
        attempt(&built(spec, options), &format!("{compiler} -std=c89 -Wall -Wextra -Wconversion -Werror -Os -S chip.c"))
            .map(drop)
    });
}

/// The sanitizer marks each signed sum and product that is left for run time with its width. The compiler itself
/// reports a constant one that overflows.
#[test]
#[ignore = "needs clang; .ci/embedded runs it"]
fn no_index_or_count_is_computed_in_16_bits() {
    check_each(KINDS, |(spec, options)| {
        let script = format!("{MSP430} -Werror -ftrapv -S -emit-llvm -o - chip.c");
        let code = attempt(&built(spec, options), &script)?;
        let is_variable = |line: &&str| line.contains("overflow.i16(") && line.split('(').nth(1).unwrap().contains('%');
        let narrow: Vec<_> = code.lines().filter(is_variable).collect();
        ensure!(code.contains("overflow.i32(") && narrow.is_empty(), "{spec}: {narrow:?}");
        Ok(())
    });
}

#[test]
#[ignore = "needs gcc for the AVR and its emulator; .ci/embedded runs it"]
fn an_avr_gives_the_desktops_answer_in_the_ram_that_the_header_states() {
    let solvers = [
        (CARTPOLE, "--set horizon=10", "0.05,0,0.01,0"),
        (CARTPOLE, "--set solver.method=pipg --set codegen.optimize=size", "0.05,0,0.01,0"),
        (SWING_UP, "", "0,0.1,0,0"),
    ];
    check_each(solvers, |(spec, options, x0)| {
        let folder = built(spec, options);
        fs::write(folder.path().join("main.c"), include_str!("../drivers/avr.c")).unwrap();
        let on_desktop =
            attempt(&folder, &format!("gcc -I. chip.c example/main.c -lm\n./a.out {}", x0.replace(',', " ")))?;
        let expected: f64 = on_desktop.lines().next().unwrap().rsplit(' ').next().unwrap().parse().unwrap();
        let script = format!(
            "{AVR_GCC} -Os -mrelax -DX0={x0} main.c chip.c -lm -o chip.elf\ntimeout 100 simavr -m atmega1284p -f 16000000 chip.elf 2>&1"
        );
        let printed = attempt(&folder, &script)?;
        let (status, u) = printed.split(['<', '>']).nth(1).and_then(|text| text.split_once(' ')).ok_or(&printed)?;
        let error = u.parse::<f64>().unwrap() / 1000.0 / expected - 1.0;
        ensure!(status == "0" && error.abs() < 3e-3, "{spec} {options}: {printed}, not {expected}");

        let sizes = attempt(&folder, "avr-size chip.elf | awk 'NR == 2 { print $2 + $3 }'")?;
        let (used, stated) = (sizes.trim().parse::<usize>().unwrap(), stated(&folder, ".\n * There is no other"));
        // The driver has x0 of its own, and the compiler may fold a small table away.
        ensure!((stated * 95 / 100..=stated + 16).contains(&used), "{spec} {options}: {used} bytes, not {stated}");
        Ok(())
    });
}

#[test]
#[ignore = "needs clang and gcc for the AVR; .ci/embedded runs it"]
fn a_solver_that_16_bit_addresses_cannot_hold_is_refused() {
    // Too large for `sizeof`, for a difference of pointers, and only by its tables.
    let dense: Vec<Vec<_>> = (0..130).map(|i| (0..130).map(|j| f64::from(1 + (i * j) % 97) / 1e4).collect()).collect();
    let wide = tempfile::NamedTempFile::with_suffix(".toml").unwrap();
    let model = format!("dynamics = {{ A = {dense:?}, B = {:?} }}", [[1]; 130]);
    fs::write(&wide, format!("horizon = 2\n{model}\ncost = {{ Q = 1, R = 1 }}")).unwrap();
    let solvers = [
        (CARTPOLE, "--set solver.method=riccati --set horizon=400", 65536..usize::MAX),
        (CARTPOLE, "--set solver.method=riccati --set horizon=130", 32768..65536),
        (wide.path().to_str().unwrap(), "--set solver.method=pipg --set codegen.optimize=size", 0..32768),
    ];
    check_each(solvers, |(spec, options, ram)| {
        let folder = built(spec, options);
        let bytes = stated(&folder, " bytes on a 32-bit chip");
        ensure!(ram.contains(&bytes), "{spec} {options} takes {bytes} bytes");
        let unknown = format!("{MSP430} -U__PTRDIFF_MAX__");
        for compiler in [AVR_GCC, AVR_CLANG, MSP430, &unknown] {
            let said = attempt(&folder, &format!("{compiler} -fsyntax-only chip.c")).err().unwrap_or_default();
            ensure!(said.replace(['_', '-'], " ").contains("too large for 16 bit addresses"), "{compiler}: {said}");
        }
        attempt(&folder, "gcc -std=c89 -pedantic -Werror -fsyntax-only chip.c\ntcc -Wall -Werror -c chip.c").map(drop)
    });
}

#[test]
#[ignore = "needs clang and gcc for the AVR; .ci/embedded runs it"]
fn f64_is_refused_where_a_double_has_32_bits() {
    let folder = built(CARTPOLE, "--precision f64 --set horizon=5");
    for compiler in [AVR_GCC, AVR_CLANG] {
        let said = attempt(&folder, &format!("{compiler} -fsyntax-only chip.c")).unwrap_err();
        assert!(said.contains("Generate the solver with --precision f32"), "{said}");
    }
}

#[test]
#[ignore = "needs tcc; .ci/embedded runs it"]
fn another_compiler_calls_only_the_library_of_c89() {
    check_each([SWING_UP, "benches/problems/rocket/spec.toml"], |spec| {
        let called = attempt(&built(spec, ""), "tcc -Wall -Werror -c chip.c\nnm -u -j chip.o")?;
        let is_c89 = |name| ["sqrt", "memcpy", "memmove", "memset", "_GLOBAL_OFFSET_TABLE_"].contains(&name);
        ensure!(called.contains("sqrt") && called.lines().all(is_c89), "{spec}: {called}");
        Ok(())
    });
}
