//! Keeps GNU's allocator from holding on to what a set-up has freed, which for a scan is a fifth of all.
//! The populations could not use it, since they have a mapping of their own.

/// Gives the system back what is free now.
pub fn release_freed_memory() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    #[allow(unsafe_code, reason = "the standard library has no such call")]
    // SAFETY: it takes no pointer, is safe on any thread, and touches only memory that is free.
    unsafe {
        libc::malloc_trim(0);
    }
}

/// For the whole process. Left to itself, the allocator lets each thread keep up to 64 MB.
pub fn keep_little_free() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    #[allow(unsafe_code, reason = "the standard library has no such call")]
    // SAFETY: these set two thresholds, under the allocator's own lock, and take no pointer.
    unsafe {
        // Above the runs of cells in which fields are read, so that those are used again.
        const LARGE_BLOCK: i32 = 5 << 19;
        libc::mallopt(libc::M_MMAP_THRESHOLD, LARGE_BLOCK);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 2 * LARGE_BLOCK);
    }
}
