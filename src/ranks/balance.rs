//! Cuts the layers into shares of about equal work.

/// A cut may lie so far from where it would be best, as a part of the mean share.
const SLACK: usize = 8;

/// The layer at which each of `parts` shares begins, and then the end. There must be a pair of layers
/// for each.
///
/// Cuts are even, and multiples of as large a power of two as the slack allows: a multigrid can split
/// a level among the ranks only while none of its blocks lies across a cut.
pub fn cuts(work: &[usize], parts: usize) -> Vec<usize> {
    let unit = 1 << (2 * work.len() / (SLACK * parts)).max(2).ilog2();
    let mut before = vec![0];
    work.chunks(unit)
        .for_each(|run| before.push(before[before.len() - 1] + run.iter().sum::<usize>()));
    let units = before.len() - 1;
    let mut cuts = vec![0];
    for part in 1..parts {
        let free = cuts[part - 1] / unit + 1..=units - (parts - part);
        let best = free.min_by_key(|&cut| before[cut].abs_diff(before[units] * part / parts));
        cuts.push(best.unwrap_or(part) * unit);
    }
    cuts.push(work.len());
    cuts
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shares_follow_the_work_and_none_is_empty() {
        let work = [vec![9; 64], vec![1; 192]].concat();
        assert_eq!(cuts(&work, 3), [0, 32, 64, 256]);
        assert_eq!(cuts(&[5, 5, 0, 0, 0, 0, 0], 4), [0, 2, 4, 6, 7]);
        assert_eq!(cuts(&[0, 0, 0, 0, 0, 0, 9], 3), [0, 2, 4, 7]);
    }
}
