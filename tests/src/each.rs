//! Many checks in one test.

use std::sync::Mutex;
use std::thread;

/// Checks the items on all cores, and fails at the end with every complaint.
pub fn check_each<T: Send>(items: impl IntoIterator<Item = T>, check: impl Fn(T) -> Result<(), String> + Sync) {
    let complaints = complaints(items, check);
    assert!(complaints.is_empty(), "{} failed:\n{}", complaints.len(), complaints.join("\n"));
}

pub fn complaints<T: Send>(
    items: impl IntoIterator<Item = T>,
    check: impl Fn(T) -> Result<(), String> + Sync,
) -> Vec<String> {
    let queue = Mutex::new(Vec::from_iter(items).into_iter());
    assert_ne!(queue.lock().unwrap().len(), 0, "nothing to check");
    let next = || queue.lock().unwrap().next();
    let work = || std::iter::from_fn(next).filter_map(|item| check(item).err()).collect::<Vec<_>>();
    thread::scope(|scope| {
        let cores = thread::available_parallelism().map_or(1, usize::from);
        let workers: Vec<_> = (0..cores).map(|_| scope.spawn(work)).collect();
        workers.into_iter().flat_map(|worker| worker.join().unwrap()).collect()
    })
}

/// Every pair.
pub fn pairs<A: Clone, B: Clone>(left: impl IntoIterator<Item = A>, right: &[B]) -> Vec<(A, B)> {
    left.into_iter().flat_map(|a| right.iter().map(move |b| (a.clone(), b.clone()))).collect()
}

/// As `assert!`, but returns the complaint.
#[macro_export]
macro_rules! ensure {
    ($condition:expr, $($message:tt)+) => {
        match $condition {
            true => {}
            false => return Err(format!($($message)+)),
        }
    };
}
