//! The keys and values of a header that is text.

use std::collections::HashMap;

use glam::DVec3;

use crate::formats::Parsed;
use crate::formats::text::{excerpt, number};

/// Keys are the same in any case, and with or without spaces.
#[derive(Default)]
pub struct Keys(HashMap<String, String>);

fn plain(key: &str) -> String {
    key.split_whitespace().collect::<String>().to_lowercase()
}

impl Keys {
    pub fn of_lines<'a>(lines: impl Iterator<Item = &'a str>, separator: char) -> Self {
        let pairs = lines.filter_map(|line| line.split_once(separator));
        Self(pairs.map(|(key, value)| (plain(key), value.trim().to_owned())).collect())
    }

    pub fn get(&self, key: &str) -> Option<&str> {
        self.0.get(&plain(key)).map(String::as_str)
    }

    pub fn required(&self, key: &str) -> Parsed<&str> {
        self.get(key).ok_or_else(|| format!("its header has no `{key}`. Export it again"))
    }

    pub fn is(&self, key: &str, value: &str) -> bool {
        self.get(key).is_some_and(|given| given.eq_ignore_ascii_case(value))
    }

    fn list<T>(&self, key: &str, parse: impl Fn(&str) -> Option<T>) -> Parsed<Vec<T>> {
        let words = self.get(key).unwrap_or_default().split([' ', '\t', ',', '(', ')']);
        let parsed = |word| {
            parse(word).ok_or_else(|| {
                format!("its `{key}` has `{}` where a number should be. Correct it", excerpt(word))
            })
        };
        words.filter(|word| !word.is_empty()).map(parsed).collect()
    }

    /// None, if the key is not there.
    pub fn numbers(&self, key: &str) -> Parsed<Vec<f64>> {
        self.list(key, number)
    }

    pub fn number(&self, key: &str) -> Parsed<Option<f64>> {
        Ok(self.numbers(key)?.first().copied())
    }

    pub fn counts(&self, key: &str) -> Parsed<Vec<usize>> {
        self.list(key, |word| word.parse().ok())
    }
}

/// The first three, filled up with zeros.
pub fn three(numbers: &[f64]) -> [f64; 3] {
    [0, 1, 2].map(|axis| numbers.get(axis).copied().filter(|one| one.is_finite()).unwrap_or(0.0))
}

/// ITK's matrix, in which each row is the direction of one axis.
pub fn directions(matrix: &[f64], dimension: usize) -> [DVec3; 3] {
    [0, 1, 2].map(|axis| three(matrix.chunks(dimension).nth(axis).unwrap_or_default()).into())
}
