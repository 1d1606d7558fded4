//! From a problem to its plan and its kernel, which every back end and the host then share.
//!
//! It keeps the code to what a compiler gets through, and warns where it cannot.

#[cfg(test)]
mod tests;

use crate::Error;
use crate::ir::{Node, Program, Statement};
use crate::kernel::Kernel;
use crate::plan::Plan;
use crate::problem::{Problem, Unroll};

pub(crate) struct Compiled {
    pub plan: Plan,
    pub kernel: Kernel,
}

/// Operations in the whole program, and in one stretch without a branch, whose compile time grows faster.
struct Limit {
    total: usize,
    block: usize,
}

/// Seconds for gcc, and for rustc at its default features. For AVX-512, rustc has taken minutes even within this.
const UNROLLED: Limit = Limit { total: 30_000, block: 6_000 };
/// Larger code gets a warning.
const UNREMARKED: Limit = Limit { total: 45_000, block: 9_000 };
/// Printed, these bytes are some 5 MB of source. Few chips have that much flash.
const MOST_TABLE_BYTES: usize = 2_000_000;

/// With as much of the spec's unrolling as fits, and the warnings about its size.
pub(crate) fn compile(problem: &Problem) -> Result<(Compiled, Vec<Error>), Error> {
    let plan = Plan::new(problem)?;
    let kernel = Kernel::new(&plan);
    let compiled = if exceeds(&kernel.program, &UNROLLED) && problem.options.unroll != Unroll::Auto {
        let mut problem = problem.clone();
        problem.options.unroll = if problem.options.unroll == Unroll::Full { Unroll::Stage } else { Unroll::Auto };
        compile(&problem)?.0
    } else {
        Compiled { plan, kernel }
    };
    let warnings = size_warnings(&compiled, problem.options.unroll);
    Ok((compiled, warnings))
}

fn size_warnings(Compiled { plan, kernel }: &Compiled, asked: Unroll) -> Vec<Error> {
    let (program, mut warnings) = (&kernel.program, Vec::new());
    if plan.problem.options.unroll != asked {
        let used = if plan.problem.options.unroll == Unroll::Stage { "stage" } else { "auto" };
        let message = format!(
            "the code keeps loops, as with unroll = \"{used}\": written out, it could take over a minute to compile"
        );
        warnings.push(Error::at_key("codegen.unroll", message, format!("write unroll = \"{used}\"")));
    }
    if exceeds(program, &UNREMARKED) {
        let message = "the code is large, and can take minutes to compile";
        let mend = match plan.sequential {
            Some(_) => "reduce the model, or give a discrete `f`, whose derivatives are far shorter",
            None => {
                "give a `pattern` to each matrix that is set at run time, put fewer signals in a set, or reduce the model"
            }
        };
        warnings.push(Error::at_key("dynamics", message, mend));
    }
    let tables = program.tables().map(|(table, _)| table.stored(1)).sum::<usize>() * if program.single { 4 } else { 8 };
    if tables > MOST_TABLE_BYTES {
        let message = format!("the solver is large: its constant tables take {:.1} MB", tables as f64 / 1e6);
        let mend = "method = \"pipg\" has the smallest tables; or shorten the horizon, or reduce the model";
        warnings.push(Error::at_key("dynamics", message, mend));
    }
    warnings
}

fn exceeds(program: &Program, limit: &Limit) -> bool {
    let mut blocks = Vec::new();
    for function in program.live_functions() {
        blocks.push(operations(&function.body));
        Statement::walk(&function.body, &mut |statement| match statement {
            Statement::If(_, yes, no) => blocks.extend([operations(yes), operations(no)]),
            Statement::For(_, body) => blocks.push(operations(body)),
            _ => {}
        });
    }
    blocks.iter().sum::<usize>() > limit.total || blocks.iter().any(|block| *block > limit.block)
}

/// Statements, loads and arithmetic, without those of the blocks inside.
fn operations(block: &[Statement]) -> usize {
    let mut count = block.len();
    for statement in block {
        statement.reads(&mut |expr| {
            let costs =
                matches!(expr.node(), Node::Element(..) | Node::Unary(..) | Node::Binary(..) | Node::Select(..));
            count += usize::from(costs);
        });
    }
    count
}
