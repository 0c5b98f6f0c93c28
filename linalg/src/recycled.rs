//! Short-lived arrays that reuse the memory of earlier ones. Every cell asks for the same, so only the first allocates.

use bytemuck::Pod;
use std::cell::RefCell;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

/// A thread keeps no more bytes than this for later.
const MOST_SPARE: usize = 8 << 20;

/// Memory comes in these units, so that it is aligned for any vector register.
#[derive(Clone, Copy)]
#[repr(C, align(64))]
struct CacheLine([u8; 64]);

/// The blocks that one thread has dropped.
struct Spare {
    /// By size class.
    blocks: Vec<Vec<Vec<CacheLine>>>,
    bytes: usize,
}

thread_local! {
    static SPARE: RefCell<Spare> = const { RefCell::new(Spare { blocks: Vec::new(), bytes: 0 }) };
}

/// An array of fixed length, whose memory returns to its thread when it is dropped.
pub struct Recycled<T: Pod> {
    block: Vec<CacheLine>,
    length: usize,
    item: PhantomData<T>,
}

/// The size class of so many lines, and the number that its blocks have. There are four classes to each doubling.
fn size_class(lines: usize) -> (usize, usize) {
    let shift = lines.max(4).ilog2() as usize - 2;
    let rounded = (lines + (1 << shift) - 1) >> shift;
    (4 * shift + rounded, rounded << shift)
}

impl Spare {
    fn take(&mut self, class: usize) -> Option<Vec<CacheLine>> {
        let block = self.blocks.get_mut(class)?.pop()?;
        self.bytes -= size_of_val(&block[..]);
        Some(block)
    }

    fn keep(&mut self, block: Vec<CacheLine>) {
        let ((class, _), bytes) = (size_class(block.len()), size_of_val(&block[..]));
        if bytes == 0 || bytes > MOST_SPARE {
            return;
        }
        // What has piled up is mostly of sizes that are no longer asked for.
        if self.bytes + bytes > MOST_SPARE {
            self.blocks.iter_mut().for_each(Vec::clear);
            self.bytes = 0;
        }
        if self.blocks.len() <= class {
            self.blocks.resize_with(class + 1, Vec::new);
        }
        self.blocks[class].push(block);
        self.bytes += bytes;
    }
}

impl<T: Pod> Recycled<T> {
    /// So many items of no meaning, for a caller that sets them all.
    pub fn unset(length: usize) -> Self {
        const { assert!(align_of::<T>() <= align_of::<CacheLine>()) };
        let bytes = length.strict_mul(size_of::<T>());
        let (class, lines) = size_class(bytes.div_ceil(size_of::<CacheLine>()));
        let block = SPARE.with_borrow_mut(|spare| spare.take(class));
        Recycled {
            block: block.unwrap_or_else(|| vec![CacheLine([0; 64]); lines]),
            length,
            item: PhantomData,
        }
    }

    /// So many zeros.
    pub fn zeros(length: usize) -> Self {
        let mut array = Self::unset(length);
        bytemuck::fill_zeroes(&mut array);
        array
    }

    /// A copy of some items.
    pub fn copy_of(items: &[T]) -> Self {
        let mut array = Self::unset(items.len());
        array.copy_from_slice(items);
        array
    }
}

impl<T: Pod> Clone for Recycled<T> {
    fn clone(&self) -> Self {
        Self::copy_of(self)
    }
}

impl<T: Pod> Default for Recycled<T> {
    fn default() -> Self {
        Self::unset(0)
    }
}

impl<T: Pod> Deref for Recycled<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        // SAFETY: the block is initialised, aligned and large enough, and any bytes are a valid `Pod`. A checked cast
        // would divide at every index.
        unsafe { std::slice::from_raw_parts(self.block.as_ptr().cast(), self.length) }
    }
}

impl<T: Pod> DerefMut for Recycled<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        // SAFETY: as above, and a `Pod` has no padding that could leave bytes uninitialised.
        unsafe { std::slice::from_raw_parts_mut(self.block.as_mut_ptr().cast(), self.length) }
    }
}

impl<T: Pod> AsRef<[T]> for Recycled<T> {
    fn as_ref(&self) -> &[T] {
        self
    }
}

impl<T: Pod> Drop for Recycled<T> {
    fn drop(&mut self) {
        let block = std::mem::take(&mut self.block);
        // A thread that is ending has no store left.
        SPARE.try_with(|spare| spare.borrow_mut().keep(block)).ok();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_block_fits_all_sizes_of_its_class() {
        for lines in 0..5000 {
            let (class, size) = size_class(lines);
            assert!(lines <= size && 4 * size <= 5 * lines);
            assert_eq!(size_class(size), (class, size));
            assert!(size_class(size + 1).0 > class);
        }
    }

    #[test]
    fn memory_is_reused_and_cleared() {
        let first = Recycled::copy_of(&[1.0; 100]).as_ptr();
        let second = Recycled::<f64>::zeros(99);
        assert_eq!((second.as_ptr(), &second[..]), (first, &[0.0; 99][..]));
    }
}
