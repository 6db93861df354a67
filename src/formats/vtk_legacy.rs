//! VTK's legacy format (`.vtk`), in ASCII or big-endian binary.

use super::element::Element;
use super::text::{decode, excerpt};
use super::vtk::{DataArray, Dataset, dimensions, doubles, unpacked_bits};
use super::{Parsed, truncated};

/// The first three lines fit in this, in any encoding.
const HEAD_BYTES: usize = 4096;

struct Reader<'a> {
    rest: &'a [u8],
    is_binary: bool,
    /// The tuples of the attributes that follow, and whether they belong to cells.
    section: Option<(usize, bool)>,
    dataset: Dataset,
}

fn count(word: &str) -> Parsed<usize> {
    word.parse()
        .map_err(|_| format!("`{}` stands where a count should. It is damaged", excerpt(word)))
}

/// Names have `%20` for a space, and so on.
fn unescaped(name: &str) -> String {
    percent_encoding::percent_decode_str(name).decode_utf8_lossy().into_owned()
}

impl<'a> Reader<'a> {
    /// For a line that lacks some of its words.
    fn incomplete(&self) -> String {
        if self.rest.is_empty() {
            truncated()
        } else {
            super::damaged("an array's heading is not whole")
        }
    }

    fn take_until(&mut self, ends: impl Fn(&u8) -> bool) -> &'a str {
        let (taken, rest) =
            self.rest.split_at(self.rest.iter().position(ends).unwrap_or(self.rest.len()));
        self.rest = rest.get(1..).unwrap_or_default();
        std::str::from_utf8(taken).unwrap_or("\u{fffd}").trim()
    }

    /// The words of the next line that has any.
    fn words(&mut self) -> Vec<&'a str> {
        self.rest = self.rest.trim_ascii_start();
        self.take_until(|&byte| byte == b'\n').split_whitespace().collect()
    }

    /// It ends with a blank line, but so does the name of a component that has none.
    fn skip_metadata(&mut self, components: usize) {
        loop {
            match self.take_until(|&byte| byte == b'\n') {
                "" => return,
                "COMPONENT_NAMES" => (0..components.min(self.rest.len())).for_each(|_| {
                    self.take_until(|&byte| byte == b'\n');
                }),
                _ => {}
            }
        }
    }

    /// In ASCII each is a line. In binary it follows its length, whose first two bits tell how wide that is.
    fn skip_strings(&mut self, count: usize) -> Parsed<()> {
        for _ in 0..count {
            let first = *self.rest.first().ok_or_else(truncated)?;
            if self.is_binary {
                let head = self.rest.split_off(..8 >> (first >> 6)).ok_or_else(truncated)?;
                let length = head[1..]
                    .iter()
                    .fold(usize::from(first & 0x3f), |high, &low| high << 8 | usize::from(low));
                self.rest.split_off(..length).ok_or_else(truncated)?;
            } else {
                self.take_until(|&byte| byte == b'\n');
            }
        }
        Ok(())
    }

    /// In binary, eight fill a byte from its highest bit.
    fn bits(&mut self, count: usize) -> Parsed<Vec<u8>> {
        let bytes = self.rest.split_off(..count.div_ceil(8)).ok_or_else(truncated)?;
        Ok(unpacked_bits(bytes, count))
    }

    fn numbers(&mut self, kind: &str, values: usize) -> Parsed<(Element, Vec<u8>)> {
        let element = if kind == "bit" { Element::BOOL } else { Element::named(kind, true)? };
        if self.is_binary && kind == "bit" {
            return Ok((element, self.bits(values)?));
        } else if self.is_binary {
            let bytes = self.rest.split_off(..values.saturating_mul(element.bytes()));
            return Ok((element, bytes.ok_or_else(truncated)?.to_vec()));
        }
        let mut word = || {
            self.rest = self.rest.trim_ascii_start();
            Some(self.take_until(u8::is_ascii_whitespace)).filter(|word| !word.is_empty())
        };
        let bytes = doubles((0..values).map_while(|_| word()))?;
        if bytes.len() / 8 == values { Ok((Element::DOUBLE, bytes)) } else { Err(truncated()) }
    }

    fn next_is(&self, keyword: &str) -> bool {
        self.rest
            .trim_ascii_start()
            .get(..keyword.len())
            .is_some_and(|word| word.eq_ignore_ascii_case(keyword.as_bytes()))
    }

    fn array(
        &mut self,
        name: &str,
        kind: &str,
        tuples: usize,
        components: usize,
    ) -> Parsed<DataArray> {
        let values = tuples.saturating_mul(components);
        let (element, bytes) = match kind {
            "string" | "utf8_string" => {
                self.skip_strings(values).map(|()| (Element::BYTE, Vec::new()))?
            }
            _ => self.numbers(kind, values)?,
        };
        if self.next_is("METADATA") {
            self.words();
            self.skip_metadata(components);
        }
        let on_cells = self.section.is_some_and(|section| section.1);
        Ok(DataArray { name: unescaped(name), components, on_cells, element, bytes })
    }

    fn attribute(&mut self, name: &str, kind: &str, components: usize) -> Parsed<()> {
        let tuples = self
            .section
            .ok_or("it has an attribute before POINT_DATA or CELL_DATA. It is damaged")?
            .0;
        let array = self.array(name, kind, tuples, components)?;
        self.dataset.arrays.extend((!kind.ends_with("string")).then_some(array));
        Ok(())
    }

    /// They are bytes, which ASCII has as fractions of 255.
    fn colours(&mut self, name: &str, components: usize) -> Parsed<()> {
        self.attribute(name, "uint8", components)?;
        if let Some(array) = self.dataset.arrays.last_mut().filter(|_| !self.is_binary) {
            array.bytes = array
                .element
                .values(&array.bytes)
                .map(|share| (255.0 * share).round() as u8)
                .collect();
            array.element = Element::BYTE;
        }
        Ok(())
    }

    fn field(&mut self, arrays: usize) -> Parsed<()> {
        for _ in 0..arrays {
            let (name, components, tuples, kind) = match self.words()[..] {
                ["NULL_ARRAY"] => continue,
                [name, components, tuples, kind] => (name, components, tuples, kind),
                _ => return Err(self.incomplete()),
            };
            let array = self.array(name, kind, count(tuples)?, count(components)?)?;
            match self.section {
                _ if kind.ends_with("string") => {}
                Some(_) => self.dataset.arrays.push(array),
                None => self.dataset.note(&array),
            }
        }
        Ok(())
    }

    /// Connectivity is of no use here, but has to be stepped over.
    fn cells(&mut self, cells: usize, size: usize) -> Parsed<()> {
        if !self.next_is("OFFSETS") {
            return self.array("", "int", size, 1).map(drop);
        }
        for values in [cells, size] {
            let [_, kind] = self.words()[..] else { return Err(self.incomplete()) };
            self.array("", kind, values, 1)?;
        }
        Ok(())
    }

    fn entry(&mut self, keyword: &str, rest: &[&str]) -> Parsed<()> {
        match (keyword.to_uppercase().as_str(), rest) {
            ("DATASET", ["RECTILINEAR_GRID"]) => {
                return Err("it is a rectilinear VTK grid, which is not read. Apply ParaView's Resample To Image, and save that".into());
            }
            ("DATASET", _) => {}
            ("METADATA", _) => self.skip_metadata(0),
            ("EXTENT", bounds) => self.dataset.dimensions = dimensions(&bounds.join(" ")),
            ("DIMENSIONS", &[x, y, z]) => {
                self.dataset.dimensions = Some([count(x)?, count(y)?, count(z)?])
            }
            ("SPACING" | "ASPECT_RATIO" | "ORIGIN" | "DIRECTION", _) => {
                self.dataset.place(keyword, &rest.join(" "))
            }
            ("POINTS", &[points, kind]) => {
                (self.dataset.dimensions, self.dataset.points) =
                    (None, Some(self.array("", kind, count(points)?, 3)?))
            }
            (
                kind @ ("VERTICES" | "LINES" | "POLYGONS" | "TRIANGLE_STRIPS" | "CELLS"),
                &[cells, size],
            ) => {
                self.dataset.is_mesh |=
                    matches!(kind, "POLYGONS" | "TRIANGLE_STRIPS") && count(size)? > 0;
                self.cells(count(cells)?, count(size)?)?
            }
            ("CELL_TYPES", &[cells]) => {
                let types = self.array("", "int", count(cells)?, 1)?;
                self.dataset.note_cells(&types);
            }
            (section @ ("POINT_DATA" | "CELL_DATA"), &[tuples]) => {
                self.section = Some((count(tuples)?, section == "CELL_DATA"))
            }
            ("SCALARS", &[name, kind, ref components @ ..]) => {
                if self.next_is("LOOKUP_TABLE") {
                    self.words();
                }
                self.attribute(name, kind, components.first().map_or(Ok(1), |word| count(word))?)?;
            }
            ("COLOR_SCALARS", &[name, components]) => self.colours(name, count(components)?)?,
            ("LOOKUP_TABLE", &[_, colours]) => drop(self.array("", "uint8", count(colours)?, 4)?),
            ("GLOBAL_IDS" | "PEDIGREE_IDS" | "EDGE_FLAGS", &[name, kind]) => {
                self.attribute(name, kind, 1)?
            }
            ("VECTORS" | "NORMALS", &[name, kind]) => self.attribute(name, kind, 3)?,
            ("TENSORS", &[name, kind]) => self.attribute(name, kind, 9)?,
            ("TENSORS6", &[name, kind]) => self.attribute(name, kind, 6)?,
            ("TEXTURE_COORDINATES", &[name, components, kind]) => {
                self.attribute(name, kind, count(components)?)?
            }
            ("FIELD", &[_, arrays]) => self.field(count(arrays)?)?,
            _ => {
                return Err(format!(
                    "the line that starts with `{}` is not understood. Save it as image data or points, in the XML format",
                    excerpt(keyword)
                ));
            }
        }
        Ok(())
    }
}

pub fn read(bytes: &[u8]) -> Parsed<Dataset> {
    // An editor may have changed the encoding or the line ends of a file that is all text.
    let is_ascii = |line: &str| line.trim().eq_ignore_ascii_case("ascii");
    let head = decode(&bytes[..bytes.len().min(HEAD_BYTES)]);
    let text = head.lines().nth(2).is_some_and(is_ascii).then(|| decode(bytes));
    let rest = text.as_ref().map_or(bytes, String::as_bytes);
    let rest = rest.strip_prefix("\u{feff}".as_bytes()).unwrap_or(rest);
    let mut reader = Reader { rest, is_binary: false, section: None, dataset: Dataset::default() };
    if !reader.next_is("# vtk") {
        return Err("it does not start with `# vtk DataFile`, as a legacy VTK file does".into());
    }
    let [_version, _title, encoding] = [(); 3].map(|()| reader.take_until(|&byte| byte == b'\n'));
    reader.is_binary = encoding.eq_ignore_ascii_case("binary");
    while let [keyword, rest @ ..] = &reader.words()[..] {
        reader.entry(keyword, rest)?;
    }
    Ok(reader.dataset)
}
