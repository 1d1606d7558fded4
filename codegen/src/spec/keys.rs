//! The keys of each table. The JSON Schema is made from these lists.

pub(crate) const ROOT: &[&str] = &[
    "name",
    "horizon",
    "moves",
    "states",
    "inputs",
    "disturbances",
    "define",
    "dynamics",
    "transfer",
    "outputs",
    "operating_point",
    "observer",
    "cost",
    "constraints",
    "solver",
    "codegen",
];
pub(crate) const DYNAMICS: &[&str] = &["A", "B", "E", "c", "f", "continuous", "dt", "substeps", "delay"];
pub(crate) const OUTPUTS: &[&str] = &["names", "C", "D", "offset", "h"];
pub(crate) const TRANSFER: &[&str] = &["from", "to", "num", "den", "delay", "variable"];
pub(crate) const OPERATING_POINT: &[&str] = &["x", "u", "y", "d"];
pub(crate) const OBSERVER: &[&str] =
    &["measured", "measurement_noise", "process_noise", "disturbance_noise", "offset_free"];
pub(crate) const COST: &[&str] = &["Q", "Qy", "R", "R_rate", "terminal", "x_price", "y_price", "u_price"];
pub(crate) const SOLVER: &[&str] =
    &["method", "form", "tolerance", "max_iterations", "max_linearizations", "warm_start", "beta", "average"];
pub(crate) const CODEGEN: &[&str] = &["precision", "unroll", "optimize", "forbid_unsafe"];
pub(crate) const SOFT: &[&str] = &["linear", "quadratic"];

pub(crate) const STAGES: &[&str] = &["stages"];
pub(crate) const FILE: &[&str] = &["file", "name", "header", "index", "decimal"];
pub(crate) const PARAM: &[&str] = &["param", "default", "per_stage", "pattern"];

/// What every constraint takes, beside the keys of its set and of that set's function.
pub(crate) const CONSTRAINT: &[&str] = &["on", "set", "at", "soft", "name"];
pub(crate) const SETS: &[(&str, &[&str])] = &[
    ("box", &["lower", "upper"]),
    ("halfspace", &["normal", "lower", "upper"]),
    ("polytope", &["F", "lower", "upper"]),
    ("point", &["value"]),
    ("ball", &["radius", "center"]),
    ("ellipsoid", &["P", "radius", "center"]),
    ("cone", &["slope", "apex"]),
    ("sublevel", &["function", "level"]),
    ("epigraph", &["function"]),
];
pub(crate) const FUNCTIONS: &[(&str, &[&str])] =
    &[("norm1", &[]), ("norm_inf", &[]), ("quadratic", &["P", "q"]), ("custom", &[])];

/// The tables with fixed keys, by the header that opens each.
pub(crate) const TABLES: &[(&str, &[&str])] = &[
    ("dynamics", DYNAMICS),
    ("outputs", OUTPUTS),
    ("observer", OBSERVER),
    ("cost", COST),
    ("solver", SOLVER),
    ("codegen", CODEGEN),
];
