//! What happens in a run: a scenario file, with the command's arguments laid over it.

use super::track::{self, Files, MAX_STEPS, Track, Wanted};
use crate::problem::{Param, Problem, Shape};
use crate::source::Source;
use crate::spec::{Node, Value, spelling};
use crate::{Error, Spec};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

const KEYS: &[&str] = &["steps", "x0", "u_prev", "x_ref", "u_ref", "y_ref", "preview", "params", "noise"];
/// Of steps x (states + inputs + outputs), since the whole run is kept in memory.
const MAX_NUMBERS: usize = 20_000_000;

/// What the command line says of a run.
pub(crate) struct Arguments<'a> {
    pub file: Option<&'a Path>,
    /// Keys of a scenario, each with the text of its numbers.
    pub values: Vec<(&'a str, &'a str)>,
    /// Each is `NAME=NUMBERS`.
    pub params: &'a [String],
}

pub(crate) struct Scenario {
    pub steps: usize,
    pub x0: Vec<f64>,
    pub u_prev: Vec<f64>,
    pub noise: Noise,
    /// The files that it was read from.
    pub sources: Vec<PathBuf>,
    pub warnings: Vec<Error>,
    /// Whether the controller knows the values of the steps to come.
    preview: bool,
    /// Each with its setter's name, shape and default.
    tracks: Vec<(Param, Track)>,
}

/// Standard deviations, one for each state.
pub(crate) struct Noise {
    pub seed: u64,
    pub process: Vec<f64>,
    pub measurement: Vec<f64>,
}

impl Scenario {
    pub fn read(args: &Arguments, problem: &Problem) -> Result<Self, Error> {
        let file = args.file.map_or_else(|| Spec::parse("", "", ""), Spec::read)?;
        track::table(&file.root, "the scenario", KEYS)?;
        let mut files =
            Files { dir: &file.dir, read: args.file.iter().map(PathBuf::from).collect(), warnings: Vec::new() };
        if let Some(path) = args.file
            && matches!(&file.root.value, Value::Table(fields) if fields.is_empty())
        {
            files.warnings.push(Error::input(format!("{} is empty", path.display()), "add a line such as x0 = [..]"));
        }
        let get = |key: &str| match args.values.iter().find(|(given, _)| *given == key) {
            Some((_, text)) => argument_node(&format!("--{} ", key.replace('_', "-")), text).map(Some),
            None => Ok(file.root.child(key).cloned()),
        };
        let vector = |key, len| {
            let wanted = Wanted { key, shape: Shape::Vector(len), may_be_infinite: false };
            get(key)?.map_or(Ok(vec![0.0; len]), |node| wanted.value(&node))
        };
        let most = MAX_STEPS.min(MAX_NUMBERS / (problem.nx() + problem.nu() + problem.ny()));
        let mut scenario = Self {
            steps: get("steps")?.map_or(Ok(100), |node| node.whole("steps", 1, most))?,
            x0: vector("x0", problem.nx())?,
            u_prev: vector("u_prev", problem.nu())?,
            noise: Noise::read(file.root.child("noise"), get("seed")?, problem.nx())?,
            sources: Vec::new(),
            warnings: Vec::new(),
            preview: file.root.child("preview").map_or(Ok(false), |node| node.bool("preview"))?,
            tracks: Vec::new(),
        };
        for (key, elements) in [
            ("x_ref", problem.states.clone()),
            ("u_ref", problem.inputs.clone()),
            ("y_ref", (0..problem.ny()).map(|index| format!("y[{index}]")).collect()),
        ] {
            let len = elements.len();
            let Some(node) = get(key)? else { continue };
            if len == 0 {
                return Err(node.error("there are no outputs for `y_ref`", "use x_ref, or add [outputs] to the spec"));
            }
            let default = vec![vec![0.0; len]];
            let reference = Param { name: key.into(), shape: Shape::Vector(len), per_stage: true, default, elements };
            scenario.add_track(&reference, &node, false, &mut files)?;
        }
        for (param, node) in params(file.root.child("params"), args.params, &problem.params)? {
            scenario.add_track(param, &node, true, &mut files)?;
        }
        Ok(Self { sources: files.read, warnings: files.warnings, ..scenario })
    }

    fn add_track(&mut self, input: &Param, node: &Node, may_be_infinite: bool, files: &mut Files) -> Result<(), Error> {
        let wanted = Wanted { key: &input.name, shape: input.shape, may_be_infinite };
        let track = Track::read(node, wanted, &input.elements, files)?;
        self.tracks.retain(|(other, _)| other.name != input.name);
        self.tracks.push((input.clone(), track));
        Ok(())
    }

    /// What the controller is given at a step, by setter: one value, or one for each row.
    pub fn inputs(&self, step: usize, horizon: usize) -> BTreeMap<String, Vec<Vec<f64>>> {
        let rows = |input: &Param, track: &Track| {
            let value = |row| track.at(if self.preview { step + row } else { step });
            let len = if input.per_stage { horizon } else { 1 };
            let mut rows: Vec<_> = (0..len).map(|row| value(row).unwrap_or(input.default_at(row).into())).collect();
            if rows.iter().all(|row| *row == rows[0]) {
                rows.truncate(1);
            }
            rows
        };
        self.tracks.iter().map(|(input, track)| (input.name.clone(), rows(input, track))).collect()
    }

    /// The value that belongs to a step, if the scenario gives this reference or parameter.
    pub fn value(&self, name: &str, step: usize) -> Option<Vec<f64>> {
        let (input, track) = self.tracks.iter().find(|(input, _)| input.name == name)?;
        Some(track.at(step).unwrap_or_else(|| input.default_at(0).into()))
    }
}

impl Noise {
    fn read(table: Option<&Node>, seed: Option<Node>, nx: usize) -> Result<Self, Error> {
        let table = table.map(|node| track::table(node, "[noise]", &["seed", "process", "measurement"])).transpose()?;
        let get = |key| table.as_ref().and_then(|table| table.get(key));
        let deviations = |key| {
            let Some(node) = get(key) else { return Ok(vec![0.0; nx]) };
            let shape = if matches!(node.value, Value::List(_)) { Shape::Vector(nx) } else { Shape::Number };
            let values = Wanted { key, shape, may_be_infinite: false }.value(node)?;
            if values.iter().any(|&value| value < 0.0) {
                return Err(node.error(format!("`{key}` is negative"), "give standard deviations, zero or more"));
            }
            Ok(values.into_iter().cycle().take(nx).collect())
        };
        let seed = seed.as_ref().or(get("seed")).map_or(Ok(0), |node| node.whole("seed", 0, u32::MAX as usize))?;
        Ok(Self { seed: seed as u64, process: deviations("process")?, measurement: deviations("measurement")? })
    }
}

/// Those of the file, and then those of the arguments.
fn params<'a>(table: Option<&Node>, arguments: &[String], known: &'a [Param]) -> Result<Vec<(&'a Param, Node)>, Error> {
    let mut given = match table.map(|node| (node, &node.value)) {
        None => Vec::new(),
        Some((_, Value::Table(fields))) => fields.iter().map(|f| (&*f.key, f.key_at.clone(), f.node.clone())).collect(),
        Some((node, _)) => return Err(node.expected("`params`", "a table", "write [params], and then name = value")),
    };
    for argument in arguments {
        let Some((name, text)) = argument.split_once('=') else {
            return Err(Error::input(format!("--param {argument} has no value"), "write --param NAME=NUMBERS"));
        };
        let node = argument_node(&format!("--param {name}="), text)?;
        given.push((name, node.at.source.at(0..node.at.span.start), node));
    }
    let names: Vec<&str> = known.iter().map(|param| &*param.name).collect();
    let find = |(name, at, node): (&str, _, Node)| match known.iter().find(|param| param.name == name) {
        Some(param) => Ok((param, node)),
        None => {
            let declare = format!("declare it in the spec, with {{ param = \"{name}\", default = .. }}");
            let mend = if names.is_empty() { declare } else { spelling::suggest(name, &names) };
            Err(Error::input(format!("unknown param `{name}`"), mend).or_at(&at))
        }
    };
    given.into_iter().map(find).collect()
}

/// An argument's numbers, as if a file had them. Commas, spaces and brackets all separate.
fn argument_node(option: &str, text: &str) -> Result<Node, Error> {
    let source = Source::new("<arguments>", format!("{option}{text}"));
    let (mut items, mut start) = (Vec::new(), option.len());
    for word in text.split([',', ' ', '[', ']']) {
        let at = source.at(start..start + word.len());
        start += word.len() + 1;
        match word.parse() {
            Ok(number) => items.push(Node { value: Value::Number(number), at }),
            Err(_) if word.is_empty() => {}
            Err(_) => return Err(Error::input(format!("`{word}` is not a number"), "write 1.5, or 1,0,-2").or_at(&at)),
        }
    }
    let at = source.at(option.len()..source.text.len());
    Ok(if items.len() == 1 { items.remove(0) } else { Node { value: Value::List(items), at } })
}
