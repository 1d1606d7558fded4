//! A spec, a run of instances and their right answers; on disk, a problem folder.

use crate::harness::root;
use crate::instance::{Instance, from_lines, to_lines};
use crate::oracle::{Oracle, Verdict};
use crate::spec::Spec;
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(tag = "status", rename_all = "snake_case")]
pub enum Expected {
    Solved {
        u0: Vec<f64>,
        objective: f64,
        /// What the error of each input is divided by.
        #[serde(default)]
        range: Vec<f64>,
    },
    Infeasible,
    Borderline,
    Unsure,
}

#[derive(Clone, Debug)]
pub struct Case {
    pub spec: Spec,
    pub instances: Vec<Instance>,
    pub expected: Vec<Expected>,
}

impl Case {
    /// With the oracle's answers.
    pub fn new(spec: Spec, instances: Vec<Instance>) -> Self {
        let verdicts = instances.iter().map(|instance| Oracle::new(&spec).judge(instance)).collect();
        Self::judged(spec, instances, verdicts)
    }

    pub fn judged(spec: Spec, instances: Vec<Instance>, verdicts: Vec<Verdict>) -> Self {
        let expect = |verdict| match verdict {
            Verdict::Solved(s) => Expected::Solved { u0: s.u[0].clone(), objective: s.objective, range: Vec::new() },
            Verdict::Infeasible => Expected::Infeasible,
            Verdict::Borderline => Expected::Borderline,
            Verdict::Unsure => Expected::Unsure,
        };
        Self { spec, instances, expected: verdicts.into_iter().map(expect).collect() }.with_ranges()
    }

    pub fn read(folder: &Path) -> Self {
        let read = |file| fs::read_to_string(folder.join(file)).unwrap_or_else(|e| panic!("{}: {e}", folder.display()));
        let (instances, expected) = (from_lines(&read("instances.jsonl")), from_lines(&read("expected.jsonl")));
        Self { spec: Spec::parse(&read("spec.toml")), instances, expected }.with_ranges()
    }

    /// A folder under `benches/`, such as `problems/rocket`.
    pub fn bench(path: &str) -> Self {
        Self::read(&root().join("benches").join(path))
    }

    /// The problems of the race, by name.
    pub fn benchmarks() -> Vec<Self> {
        let entries = fs::read_dir(root().join("benches/problems")).unwrap();
        let folders: BTreeSet<_> = entries.map(|entry| entry.unwrap().path()).filter(|path| path.is_dir()).collect();
        folders.iter().map(|folder| Self::read(folder)).collect()
    }

    pub fn write(&self, folder: &Path) {
        fs::create_dir_all(folder).unwrap();
        fs::write(folder.join("spec.toml"), &self.spec.text).unwrap();
        fs::write(folder.join("instances.jsonl"), to_lines(&self.instances)).unwrap();
        fs::write(folder.join("expected.jsonl"), to_lines(&self.expected)).unwrap();
    }

    /// The benchmarks' rule: an input's range is its largest optimal |u_0| in the run, and at least 1% of any other's.
    fn with_ranges(mut self) -> Self {
        let mut peaks = vec![0.0; self.spec.nu];
        for expected in &self.expected {
            if let Expected::Solved { u0, .. } = expected {
                peaks.iter_mut().zip(u0).for_each(|(peak, u)| *peak = u.abs().max(*peak));
            }
        }
        let floor = 0.01 * peaks.iter().copied().fold(0.0, f64::max);
        for expected in &mut self.expected {
            if let Expected::Solved { range, .. } = expected {
                *range = peaks.iter().map(|peak| peak.max(floor)).collect();
            }
        }
        self
    }
}
