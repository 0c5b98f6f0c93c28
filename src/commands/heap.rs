//! Starts the heap in huge pages. A short solve would otherwise spend up to a tenth of its time on page faults.

const HUGE_PAGE: usize = 2 << 20;
/// How much of the heap is meant.
const FIRST: usize = 24 * HUGE_PAGE;

/// This leans on how glibc works. With another allocator it has no effect.
pub(super) fn prepare() {
    // Freeing a block of up to 32 MiB makes glibc take smaller ones from its heap, and keep twice as much in reserve.
    drop(std::hint::black_box(Vec::<u8>::with_capacity(
        15 * HUGE_PAGE,
    )));
    // The two halves follow each other in the heap.
    let [mut first, second] = [0; 2].map(|_| Vec::<u8>::with_capacity(FIRST / 2 + HUGE_PAGE));
    let before = first.as_ptr().align_offset(HUGE_PAGE);
    if second.as_ptr().addr().wrapping_sub(first.as_ptr().addr()) > FIRST || before >= HUGE_PAGE {
        return;
    }
    // SAFETY: this advice leaves the contents of memory as they are, whoever owns it.
    unsafe {
        libc::madvise(
            first.as_mut_ptr().wrapping_add(before).cast(),
            FIRST,
            libc::MADV_HUGEPAGE,
        )
    };
    // What lies before the first huge page is set aside. It is never touched, so it takes no memory.
    first.shrink_to(before);
    std::mem::forget(std::hint::black_box(first));
    drop(std::hint::black_box(second));
}
