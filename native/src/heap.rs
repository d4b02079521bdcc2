//! What becomes of freed memory.

use std::alloc::System;

use zeroizing_alloc::ZeroAlloc;

/// Wipes every block when it is freed: the witness, and all that any crate derived from it.
#[global_allocator]
static ALLOCATOR: ZeroAlloc<System> = ZeroAlloc(System);

/// Returns freed pages to the system. glibc would keep a proof's working memory, some 15 MB, in a
/// daemon that proves a few times a day.
#[allow(unsafe_code)]
pub fn release_freed_pages() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: `malloc_trim` takes no pointer, locks each arena, and touches only free blocks.
    unsafe {
        libc::malloc_trim(0);
    }
}
