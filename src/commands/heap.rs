//! Starts the heap in huge pages. A solve of some milliseconds would otherwise spend a tenth of them on page faults.

const HUGE_PAGE: usize = 2 << 20;
/// How much of the heap is meant. glibc adapts to blocks of at most 32 MiB, which twice this must not pass.
const FIRST: usize = 7 * HUGE_PAGE;

/// This leans on how glibc works. With another allocator it has no effect.
pub(super) fn prepare() {
    // Freeing a block makes glibc take smaller ones from its heap, and keep them there once they are freed.
    drop(std::hint::black_box(Vec::<u8>::with_capacity(2 * FIRST)));
    let mut block = Vec::<u8>::with_capacity(FIRST + HUGE_PAGE);
    let before = block.as_ptr().align_offset(HUGE_PAGE);
    let Some(aligned) = block.spare_capacity_mut().get_mut(before..before + FIRST) else { return };
    // SAFETY: the range belongs to `block`, and this advice leaves its contents as they are.
    unsafe { libc::madvise(aligned.as_mut_ptr().cast(), FIRST, libc::MADV_HUGEPAGE) };
    // What lies before the first huge page is set aside. It is never touched, so it takes no memory.
    block.shrink_to(before);
    std::mem::forget(std::hint::black_box(block));
}
