//! Work on several cores. No thread outlives a call, so a forked child misses none.

use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;

/// A proof has six large tasks, so more threads would idle.
const MAX_THREADS: usize = 6;
/// More than any task uses.
const WIPED_STACK_BYTES: usize = 96 << 10;

pub fn threads() -> usize {
    thread::available_parallelism().map_or(1, |cores| cores.get().min(MAX_THREADS))
}

/// A value that any one thread may compute. A task that reads another waits for it.
pub trait Task: Sync {
    fn run(&self);
}

impl<T: Send + Sync, F: FnOnce() -> T + Send> Task for LazyLock<T, F> {
    fn run(&self) {
        LazyLock::force(self);
    }
}

/// Starts the tasks in order, each on the first thread that is free.
pub fn run(tasks: &[&dyn Task]) {
    let next = AtomicUsize::new(0);
    let work = || {
        wiping_stack(|| {
            while let Some(task) = tasks.get(next.fetch_add(1, Ordering::Relaxed)) {
                task.run();
            }
        });
    };
    thread::scope(|scope| {
        for _ in 1..threads().min(tasks.len()) {
            // If the system refuses a thread, the others do its share.
            let _ = thread::Builder::new().spawn_scoped(scope, work);
        }
        work();
    });
}

/// Overwrites the stack that `work` used, which may hold secrets.
pub fn wiping_stack<T>(work: impl FnOnce() -> T) -> T {
    #[inline(never)]
    fn in_own_frame<T>(work: impl FnOnce() -> T) -> T {
        work()
    }
    let result = in_own_frame(work);
    zeroize::zeroize_stack::<WIPED_STACK_BYTES>();
    result
}

/// Calls `work` on each item, and returns when all are done.
pub fn for_each<T: Send>(items: impl IntoIterator<Item = T>, work: impl Fn(T) + Sync) {
    let tasks: Vec<_> = items.into_iter().map(|item| LazyLock::new(|| work(item))).collect();
    run(&tasks.iter().map(|task| task as &dyn Task).collect::<Vec<_>>());
}
