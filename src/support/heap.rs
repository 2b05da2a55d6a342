//! Tunes the C library's allocator, without any unsafe call.

use std::hint::black_box;

/// Makes the allocator keep freed memory for reuse, rather than hand it back to the system.
///
/// Opening an image fills and frees many buffers, and every page that is taken anew costs a fault.
/// glibc raises its limits to the size of the largest block that has been freed, as mallopt(3)
/// describes, so this frees a large one. It is never touched, and so takes no memory.
pub fn keep_freed_memory() {
    drop(black_box(Vec::<u8>::with_capacity(1 << 20)));
}
