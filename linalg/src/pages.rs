//! Large arrays, in huge pages where the system has them. Touching a matrix in small pages for the first time can
//! cost as much as computing it.

use crate::{Error, Result};
use bytemuck::Pod;
use memmap2::MmapMut;
use rayon::prelude::*;

/// Below this many bytes a huge page would be mostly waste, and the heap has pages that are already touched.
const HUGE: usize = 4 << 20;

/// An array of plain numbers.
pub enum Pages<T> {
    /// A small one.
    Heap(Vec<T>),
    /// A large one, in pages of its own.
    Mapped(MmapMut),
}

impl<T: Pod> Pages<T> {
    /// So many zeros, unless the system refuses the memory.
    pub fn zeros(length: usize) -> Result<Self> {
        if length * size_of::<T>() < HUGE {
            return Ok(Pages::Heap(vec![T::zeroed(); length]));
        }
        let mut map = MmapMut::map_anon(length * size_of::<T>()).map_err(|_| Error::OutOfMemory)?;
        #[cfg(target_os = "linux")]
        map.advise(memmap2::Advice::HugePage).ok();
        // A page that is read before it is written faults twice.
        map.par_chunks_mut(HUGE)
            .for_each(|chunk| chunk.iter_mut().step_by(4096).for_each(|byte| *byte = 0));
        Ok(Pages::Mapped(map))
    }
}

impl<T: Pod> std::ops::Deref for Pages<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        match self {
            Pages::Heap(items) => items,
            Pages::Mapped(map) => bytemuck::cast_slice(map),
        }
    }
}

impl<T: Pod> std::ops::DerefMut for Pages<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        match self {
            Pages::Heap(items) => items,
            Pages::Mapped(map) => bytemuck::cast_slice_mut(map),
        }
    }
}
