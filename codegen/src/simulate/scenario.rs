//! What happens in a run: a scenario file, with the command's arguments laid over it.

use super::plant::Plant;
use super::track::{self, Files, MAX_STEPS, Track, Wanted};
use crate::problem::{Design, Origin, Param, Problem, Shape};
use crate::source::Source;
use crate::spec::{Node, Value, spelling};
use crate::{Error, Spec};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

const KEYS: &[&str] = &["steps", "x0", "u_prev", "x_ref", "u_ref", "y_ref", "d", "preview", "params", "noise", "plant"];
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
    pub plant: Plant,
    /// What the plant adds to its inputs and its outputs, unknown to the controller.
    pub(super) input_bias: Track,
    pub(super) output_bias: Track,
    /// Of the plant.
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

pub(crate) struct Noise {
    pub seed: u64,
    /// Standard deviations, for each state and for each element of what the controller is given.
    pub process: Vec<f64>,
    pub measurement: Vec<f64>,
    /// The chance that a sample is missing.
    pub lost: f64,
}

impl Scenario {
    pub fn read(args: &Arguments, spec: &Spec, design: &Design, problem: &Problem) -> Result<Self, Error> {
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
        let finite = |key, len| Wanted { key, shape: Shape::Vector(len), may_be_infinite: false };
        let vector = |key, default: Vec<f64>| {
            get(key)?.map_or(Ok(default.clone()), |node| finite(key, default.len()).value(&node))
        };
        let plant = Plant::read(file.root.child("plant"), &file.dir, spec, design)?;
        files.read.extend(plant.files.iter().cloned());
        let names = &design.plant.names;
        let outputs: Vec<_> = (0..problem.ny()).map(|index| names.output(index)).collect();
        let mut bias = |key, elements: &[String]| match file.root.child("plant").and_then(|plant| plant.child(key)) {
            Some(node) if elements.is_empty() => {
                Err(node.error(format!("there are no outputs for `{key}`"), "add [outputs] to the spec"))
            }
            Some(node) => Track::read(node, finite(key, elements.len()), elements, &mut files),
            None => Ok(Track::default()),
        };
        let at_rest: Vec<_> = plant.model.rest.x.iter().map(|x| x.typical(0, &plant.params)).collect();
        let measured = problem.controller.observer.as_ref().map(|observer| observer.measured.len());
        let most = MAX_STEPS.min(MAX_NUMBERS / (plant.model.states.len() + problem.nu() + problem.ny()));
        let mut scenario = Self {
            steps: get("steps")?.map_or(Ok(100), |node| node.whole("steps", 1, most))?,
            input_bias: bias("input_bias", &names.inputs)?,
            output_bias: bias("output_bias", &outputs)?,
            noise: Noise::read(file.root.child("noise"), get("seed")?, at_rest.len(), measured)?,
            x0: vector("x0", at_rest)?,
            u_prev: vector("u_prev", problem.controller.first_input.clone())?,
            plant,
            sources: Vec::new(),
            warnings: Vec::new(),
            preview: file.root.child("preview").map_or(Ok(false), |node| node.bool("preview"))?,
            tracks: Vec::new(),
        };
        for (key, elements) in [
            ("x_ref", problem.own_states().into()),
            ("u_ref", problem.inputs.clone()),
            ("y_ref", outputs),
            ("d", names.disturbances.clone()),
        ] {
            let len = elements.len();
            let Some(node) = get(key)? else { continue };
            if len == 0 && key == "d" {
                let mend = "add `disturbances` to the spec; for a param named d, use [params] or --param";
                return Err(node.error("there are no disturbances for `d`", mend));
            } else if len == 0 {
                return Err(node.error("there are no outputs for `y_ref`", "use x_ref, or add [outputs] to the spec"));
            }
            let default = vec![vec![0.0; len]];
            let reference = Param {
                centre: Vec::new(),
                name: key.into(),
                shape: Shape::Vector(len),
                per_stage: true,
                default,
                elements,
                origin: Origin::Signal,
            };
            let as_param = problem.params.iter().find(|param| param.name == key && param.origin == Origin::Signal);
            scenario.add_track(as_param.unwrap_or(&reference), &node, false, &mut files)?;
        }
        for (param, node) in params(file.root.child("params"), args.params, &design.params)? {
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

    /// As `value`. A param of the generated code's own may share its name with one of the user's.
    pub fn value_of(&self, param: &Param, step: usize) -> Option<Vec<f64>> {
        self.value(&param.name, step).filter(|_| param.origin != Origin::Internal)
    }

    /// The value that belongs to a step, if the scenario gives this reference or parameter.
    pub fn value(&self, name: &str, step: usize) -> Option<Vec<f64>> {
        let (input, track) = self.tracks.iter().find(|(input, _)| input.name == name)?;
        Some(track.at(step).unwrap_or_else(|| input.default_at(0).into()))
    }
}

impl Noise {
    /// `measured` counts the observer's outputs, if there is one.
    fn read(table: Option<&Node>, seed: Option<Node>, nx: usize, measured: Option<usize>) -> Result<Self, Error> {
        let table =
            table.map(|node| track::table(node, "[noise]", &["seed", "process", "measurement", "lost"])).transpose()?;
        let get = |key| table.as_ref().and_then(|table| table.get(key));
        let deviations = |key, len| {
            let Some(node) = get(key) else { return Ok(vec![0.0; len]) };
            let shape = if matches!(node.value, Value::List(_)) { Shape::Vector(len) } else { Shape::Number };
            let values = Wanted { key, shape, may_be_infinite: false }.value(node)?;
            if values.iter().any(|&value| value < 0.0) {
                return Err(node.error(format!("`{key}` is negative"), "give standard deviations, zero or more"));
            }
            Ok(values.into_iter().cycle().take(len).collect())
        };
        let seed = seed.as_ref().or(get("seed")).map_or(Ok(0), |node| node.whole("seed", 0, u32::MAX as usize))?;
        let lost = match get("lost") {
            None => 0.0,
            Some(node) if measured.is_none() => {
                return Err(node.error("only an observer can do without a sample", "add [observer] to the spec"));
            }
            Some(node) if (0.0..=1.0).contains(&node.number("lost")?) => node.number("lost")?,
            Some(node) => {
                return Err(node.error("`lost` is a chance, from 0 to 1", "write lost = 0.1 for one sample in ten"));
            }
        };
        let (process, measurement) = (deviations("process", nx)?, deviations("measurement", measured.unwrap_or(nx))?);
        Ok(Self { seed: seed as u64, process, measurement, lost })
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
