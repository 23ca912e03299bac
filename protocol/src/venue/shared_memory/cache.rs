//! Hints to the processor and the kernel. None changes what any memory holds.

use rustix::mm::{Advice, madvise};

const PAGE: usize = 4096;
const HUGE_PAGE: usize = 2 << 20;

/// Starts fetching what lies at an address, which need not be valid, and does not wait for it.
#[inline(always)]
pub fn prefetch<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch never faults and has no effect that a program can see; every x86-64 has it.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}

/// Makes room for one more element. A large vector is moved to huge pages, so that random reads miss the TLB less.
#[inline]
pub fn reserve_one<T>(vector: &mut Vec<T>) {
    if vector.len() == vector.capacity() {
        grow(vector);
    }
}

#[cold]
fn grow<T>(vector: &mut Vec<T>) {
    vector.reserve(1);
    let start = vector.as_mut_ptr().cast::<u8>();
    let bytes = vector.capacity() * size_of::<T>();
    let before = start.addr() % PAGE;
    if bytes >= HUGE_PAGE {
        // SAFETY: the range is the pages that hold the vector, and this advice changes none of their contents.
        // Where the kernel has no huge pages it fails, and nothing is lost but speed.
        let _ = unsafe { madvise(start.wrapping_sub(before).cast(), before + bytes, Advice::LinuxHugepage) };
    }
}
