//! The arrays of sum factorisation. Each entry is a [`Pack`] of eight columns of the matrix.

use bulktrace_codegen::description::Pack;

/// An array that knows whether it is all zero, which spares both clearing it and reading it.
#[derive(Default)]
pub(super) struct Array {
    packs: Vec<Pack>,
    /// 0 while it is all zero.
    length: usize,
}

impl Array {
    pub fn get(&self) -> Option<&[Pack]> {
        (self.length > 0).then(|| &self.packs[..self.length])
    }

    pub fn get_mut(&mut self) -> Option<&mut [Pack]> {
        (self.length > 0).then(|| &mut self.packs[..self.length])
    }

    pub fn clear(&mut self) {
        self.length = 0;
    }

    /// Storage that the caller fills.
    #[inline(always)]
    pub fn overwrite(&mut self, length: usize) -> &mut [Pack] {
        if self.packs.len() < length {
            self.packs.resize(length, Pack::default());
        }
        self.length = length;
        &mut self.packs[..length]
    }

    /// Storage that the caller adds to.
    pub fn accumulate(&mut self, length: usize) -> &mut [Pack] {
        if self.length == 0 {
            self.overwrite(length).fill(Pack::default());
        }
        &mut self.packs[..length]
    }

    /// Adds another array, which may be shorter or longer, and leaves that one undefined.
    pub fn take_in(&mut self, other: &mut Array) {
        if self.length < other.length {
            std::mem::swap(self, other);
        }
        for (sum, pack) in self.packs.iter_mut().zip(&other.packs[..other.length]) {
            sum.0
                .iter_mut()
                .zip(pack.0)
                .for_each(|(sum, value)| *sum += value);
        }
    }
}

/// So many arrays, all zero.
pub(super) fn cleared(arrays: &mut Vec<Array>, count: usize) -> &mut [Array] {
    arrays.resize_with(arrays.len().max(count), Array::default);
    arrays[..count].iter_mut().for_each(Array::clear);
    &mut arrays[..count]
}
