//! The properties of a reservoir's cells as Eclipse keywords (`.grdecl`, `.inc`). Their I, J and K are x, y and z.

use super::Hints;
use super::raw::packed;
use crate::formats::element::Element;
use crate::formats::header::{Header, Unit};
use crate::formats::text::{excerpt, number};
use crate::formats::volume::{Volume, byte_count, check_unpacked_size};
use crate::formats::{Parsed, choose};
use crate::text;

const MILLIDARCY: f64 = 9.869233e-16;
/// These have no data, and so no `/`.
const FLAGS: [&str; 25] = [
    "RUNSPEC", "GRID", "EDIT", "PROPS", "REGIONS", "SOLUTION", "SUMMARY", "SCHEDULE", "ECHO",
    "NOECHO", "ENDBOX", "METRIC", "FIELD", "LAB", "INIT", "END", "OIL", "WATER", "GAS", "NONNC",
    "NEWTRAN", "OLDTRAN", "NOGGF", "UNIFIN", "UNIFOUT",
];
/// These change properties, bring them from elsewhere, or set a part of the file aside.
const OPERATIONS: [&str; 18] = [
    "INCLUDE", "IMPORT", "BOX", "COPY", "EQUALS", "MULTIPLY", "ADD", "OPERATE", "MULTIREG",
    "EQUALREG", "ADDREG", "COPYREG", "COPYBOX", "OPERATER", "MAXVALUE", "MINVALUE", "SKIP",
    "CARFIN",
];
const GEOMETRY: [&str; 14] = [
    "SPECGRID", "DIMENS", "COORD", "ZCORN", "ACTNUM", "DX", "DY", "DZ", "DXV", "DYV", "DZV",
    "TOPS", "MAPAXES", "COORDSYS",
];

fn is_keyword(line: &str) -> bool {
    line.starts_with(|c: char| c.is_ascii_uppercase())
        && line.len() <= 8
        && line.chars().all(|c| c.is_ascii_uppercase() || c.is_ascii_digit() || c == '-')
}

/// Each keyword with the words up to its `/`.
struct Deck<'a>(Vec<(&'a str, Vec<&'a str>)>);

impl<'a> Deck<'a> {
    fn parse(text: &'a str) -> Parsed<Self> {
        let mut entries: Vec<(&str, Vec<&str>)> = Vec::new();
        let mut is_open = false;
        for line in text.lines().map(|line| line.split("--").next().unwrap_or(line)) {
            // What follows the `/` on its line is a comment.
            let (data, end) = line.split_once('/').map_or((line, false), |(data, _)| (data, true));
            // A keyword without data that is not among the flags shows itself by the one after it.
            let lacks_data = entries.last().is_some_and(|(_, words)| words.is_empty());
            is_open &= !(lacks_data && !end && is_keyword(data.trim_end()));
            for word in data.split_whitespace() {
                match entries.last_mut().filter(|_| is_open) {
                    Some((_, words)) => words.push(word),
                    None if OPERATIONS.contains(&word) => {
                        return Err(format!(
                            "it has the Eclipse keyword {word}, which is not applied. Export the property with its final values"
                        ));
                    }
                    None => {
                        entries.push((word, Vec::new()));
                        is_open = !FLAGS.contains(&word);
                    }
                }
            }
            is_open &= !end;
        }
        match entries.last().filter(|_| is_open) {
            Some((name, _)) => Err(format!(
                "its keyword {} does not end with `/`. It is truncated, or that is missing",
                excerpt(name)
            )),
            None => Ok(Self(entries)),
        }
    }

    /// A later one replaces an earlier one.
    fn words(&self, keyword: &str) -> Option<&[&'a str]> {
        self.0.iter().rfind(|(name, _)| *name == keyword).map(|(_, words)| &words[..])
    }

    /// At most one more than `most`. `3*1.5` stands for three.
    fn values(&self, keyword: &str, most: usize) -> Parsed<Vec<f64>> {
        let mut values = Vec::new();
        for word in self.words(keyword).unwrap_or_default() {
            let (count, value) = word.split_once('*').unwrap_or(("1", word));
            let (count, value) =
                count.parse::<usize>().ok().zip(number(value)).ok_or_else(|| {
                    format!(
                        "its {keyword} has `{}` where a number should be. Give every cell a value",
                        excerpt(word)
                    )
                })?;
            values.resize(values.len().saturating_add(count).min(most + 1), value);
        }
        Ok(values)
    }

    fn shape(&self) -> Option<Vec<usize>> {
        let words = self.words("SPECGRID").or(self.words("DIMENS"))?;
        words.get(..3)?.iter().map(|count| count.parse().ok()).collect()
    }

    fn header(&self, cells: usize) -> Parsed<Header> {
        let mut spacing = [0.0; 3];
        let mut is_uneven = self.words("COORD").is_some();
        for (edge, names) in spacing.iter_mut().zip([["DX", "DXV"], ["DY", "DYV"], ["DZ", "DZV"]]) {
            let sizes = [self.values(names[0], cells)?, self.values(names[1], cells)?].concat();
            is_uneven |= sizes.iter().any(|&size| size != sizes[0]);
            *edge = sizes.first().copied().unwrap_or(0.0);
        }
        let named = self
            .words("GRIDUNIT")
            .and_then(<[_]>::first)
            .map(|name| Unit::named(name.trim_matches(['\'', ' '])));
        let of_system = [("METRIC", 1.0), ("FIELD", 0.3048), ("LAB", 0.01)]
            .into_iter()
            .find(|(name, _)| self.words(name).is_some());
        let uneven =
            "its cells have corner points or sizes of their own, and are taken as equal boxes";
        Ok(Header {
            spacing: (!is_uneven).then_some(spacing),
            unit: named.or(of_system.map(|(_, metres)| Unit::Stated(metres))).unwrap_or_default(),
            doubts: Vec::from_iter(is_uneven.then(|| uneven.to_owned())),
            ..Header::default()
        })
    }
}

pub fn read(text: &str, hints: &Hints) -> Parsed<Volume> {
    let deck = Deck::parse(text)?;
    let shape = deck.shape().or(hints.shape.clone());
    let shape = shape.ok_or(
        "it has Eclipse keywords, and no SPECGRID or DIMENS. Give its `shape`, as I, J and K",
    )?;
    let cells =
        check_unpacked_size(byte_count(&shape, Element::DOUBLE)?, u64::MAX)? / size_of::<f64>();
    let wanted = hints.array.as_deref().map(str::to_uppercase);
    let is_property = |(name, words): &&(&str, Vec<&str>)| {
        let is_numeric = words
            .first()
            .is_some_and(|word| word.starts_with(|c: char| !c.is_alphabetic() && c != '\''));
        wanted.as_deref() == Some(name) || (is_numeric && !GEOMETRY.contains(name))
    };
    let mut names: Vec<_> =
        deck.0.iter().filter(is_property).map(|(name, _)| name.to_string()).collect();
    names.sort();
    names.dedup();
    let name = &names[choose(&names, wanted.as_deref())?];
    let whole = |keyword: &str| match deck.values(keyword, cells)? {
        values if values.len() == cells => Ok(values),
        values => Err(format!(
            "its {keyword} has {} values than its {} cells. Check `shape`, and that it gives every cell one",
            if values.len() < cells { "fewer" } else { "more" },
            text::shape(&shape)
        )),
    };
    let mut values = whole(name)?;
    let mut header = deck.header(cells)?;
    if deck.words("ACTNUM").is_some() {
        let inactive = values.iter_mut().zip(whole("ACTNUM")?).filter(|(_, flag)| *flag == 0.0);
        let count = inactive.map(|(value, _)| *value = 0.0).count();
        header.doubts.extend(
            (count > 0).then(|| format!("{count} of its cells are inactive, and get the value 0")),
        );
    }
    header.value_unit = name.starts_with("PERM").then_some((MILLIDARCY, "millidarcy"));
    let (element, data) = packed(&values);
    Ok(Volume { header, ..Volume::new(&shape, element, data)? })
}
