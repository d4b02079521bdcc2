//! Work on several cores. No thread outlives a call, so a forked child misses none.

use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;

/// A proof has six large tasks, so more threads would idle.
const MAX_THREADS: usize = 6;
/// More than any task uses.
pub const WIPED_STACK_BYTES: usize = 96 << 10;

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

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use std::hint::black_box;
    use std::os::unix::fs::FileExt;

    use super::*;

    /// Leaves a pattern deep in the stack, and returns its address.
    #[inline(never)]
    fn leak() -> u64 {
        let secret = [0x5e_u8; WIPED_STACK_BYTES / 2];
        black_box(&secret).as_ptr() as u64
    }

    #[test]
    fn the_stack_is_wiped_after_the_work() {
        let memory = std::fs::File::open("/proc/self/mem").unwrap();
        let read = |address| {
            let mut bytes = [0; 32];
            memory.read_exact_at(&mut bytes, address).unwrap();
            bytes
        };
        assert_eq!(read(leak()), [0x5e; 32]);
        assert_eq!(read(wiping_stack(leak)), [0; 32]);
    }
}
