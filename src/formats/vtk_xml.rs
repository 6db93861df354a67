//! VTK's XML formats (`.vti`, `.vtp`, `.vtu`): ASCII, inline base64 or appended, with zlib or LZ4.

use base64::Engine;
use roxmltree::Node;

use super::element::Element;
use super::foreign::WITH_PYVISTA;
use super::volume::{check_unpacked_size, read_bytes};
use super::vtk::{DataArray, Dataset, dimensions, doubles, unpacked_bits};
use super::{Parsed, damaged, truncated};

/// The binary data from an array's start on.
enum Stream<'a> {
    Raw(&'a [u8]),
    /// What is still encoded, and what is decoded but not taken.
    Base64(&'a [u8], Vec<u8>),
}

impl Stream<'_> {
    fn take(&mut self, count: usize) -> Parsed<Vec<u8>> {
        match self {
            Self::Raw(rest) => Ok(rest.split_off(..count).ok_or_else(truncated)?.to_vec()),
            Self::Base64(rest, decoded) => {
                // A header and its data may be encoded apart, each with its own padding.
                while decoded.len() < count {
                    let wanted = (count - decoded.len())
                        .div_ceil(3)
                        .saturating_mul(4)
                        .min(rest.len() / 4 * 4);
                    let length = rest[..wanted]
                        .iter()
                        .position(|&byte| byte == b'=')
                        .map_or(wanted, |padding| padding / 4 * 4 + 4);
                    let text = rest
                        .split_off(..length)
                        .filter(|text| !text.is_empty())
                        .ok_or_else(truncated)?;
                    base64::prelude::BASE64_STANDARD.decode_vec(text, decoded).map_err(damaged)?;
                }
                let later = decoded.split_off(count);
                Ok(std::mem::replace(decoded, later))
            }
        }
    }
}

struct File<'a> {
    root: Node<'a, 'a>,
    appended: &'a [u8],
    is_big_endian: bool,
}

impl File<'_> {
    fn sizes(&self, stream: &mut Stream, count: usize) -> Parsed<Vec<usize>> {
        let element = Element::named(
            self.root.attribute("header_type").unwrap_or("UInt32"),
            self.is_big_endian,
        )?;
        Ok(element
            .values(&stream.take(count.saturating_mul(element.bytes()))?)
            .map(|size| size as usize)
            .collect())
    }

    fn unpack(&self, mut stream: Stream) -> Parsed<Vec<u8>> {
        let Some(compressor) = self.root.attribute("compressor").filter(|name| !name.is_empty())
        else {
            let size = self.sizes(&mut stream, 1)?[0];
            return stream.take(size);
        };
        let head = self.sizes(&mut stream, 3)?;
        let mut bytes = Vec::new();
        for (block, packed) in self.sizes(&mut stream, head[0])?.into_iter().enumerate() {
            let packed = stream.take(packed)?;
            let size = if block + 1 == head[0] && head[2] > 0 { head[2] } else { head[1] };
            let size = check_unpacked_size(size as u64, packed.len() as u64)?;
            bytes.extend(match compressor {
                "vtkZLibDataCompressor" => {
                    read_bytes(flate2::read::ZlibDecoder::new(&packed[..]), size)?
                }
                "vtkLZ4DataCompressor" => {
                    lz4_flex::block::decompress(&packed, size.min(256 * packed.len()))
                        .map_err(damaged)?
                }
                other => {
                    return Err(format!(
                        "it is packed with {other}. Save it with zlib, LZ4 or no compression"
                    ));
                }
            });
        }
        Ok(bytes)
    }

    fn array(&self, node: Node, on_cells: bool, tuples: usize) -> Parsed<DataArray> {
        let mut element = match node.attribute("type").unwrap_or_default() {
            "Bit" => Element::BOOL,
            name => Element::named(name, self.is_big_endian)?,
        };
        let text = node.children().filter(Node::is_text).filter_map(|child| child.text());
        let bytes = match node.attribute("format").unwrap_or("ascii") {
            "binary" => self.unpack(Stream::Base64(
                text.flat_map(str::split_whitespace).collect::<String>().as_bytes(),
                Vec::new(),
            ))?,
            "appended" => {
                let offset: usize =
                    node.attribute("offset").unwrap_or("0").trim().parse().map_err(damaged)?;
                let rest = self.appended.get(offset..).ok_or_else(truncated)?;
                let is_raw =
                    self.root.children().any(|child| child.attribute("encoding") == Some("raw"));
                self.unpack(if is_raw {
                    Stream::Raw(rest)
                } else {
                    Stream::Base64(rest, Vec::new())
                })?
            }
            _ => {
                element = Element::DOUBLE;
                doubles(text.flat_map(str::split_whitespace))?
            }
        };
        let components =
            node.attribute("NumberOfComponents").unwrap_or("1").trim().parse().map_err(damaged)?;
        let is_packed = element == Element::BOOL;
        let bytes = if is_packed {
            unpacked_bits(&bytes, tuples.saturating_mul(components))
        } else {
            bytes
        };
        Ok(DataArray {
            name: node.attribute("Name").unwrap_or_default().to_owned(),
            components,
            on_cells,
            element,
            bytes,
        })
    }
}

pub fn read(bytes: &[u8]) -> Parsed<Dataset> {
    // Appended data need not be valid XML, so the document is closed before them.
    let marker = bytes.windows(13).position(|window| window == b"<AppendedData");
    let (text, appended) = match marker
        .and_then(|marker| Some(marker + bytes[marker..].iter().position(|&byte| byte == b'_')?))
    {
        Some(start) => (
            super::text::decode(&bytes[..start]) + "</AppendedData></VTKFile>",
            &bytes[start + 1..],
        ),
        None => (super::text::decode(bytes), &[][..]),
    };
    let document = roxmltree::Document::parse(text.trim_start())
        .map_err(|cause| if text.contains("</VTKFile>") { damaged(cause) } else { truncated() })?;
    let root = document.root_element();
    let file =
        File { root, appended, is_big_endian: root.attribute("byte_order") == Some("BigEndian") };
    let pieces: Vec<_> = root.descendants().filter(|node| node.has_tag_name("Piece")).collect();
    let piece = match (root.attribute("type").unwrap_or_default(), &pieces[..]) {
        ("Collection", _) => return Err("it is a ParaView collection, which only lists other files. Name those, with `*` for their number".into()),
        (_, &[piece]) if piece.attribute("Source").is_none() => piece,
        _ => return Err(format!("it is a VTK file in several pieces or blocks, which is not read. {WITH_PYVISTA}")),
    };
    let count =
        |name: &str| piece.attribute(name).and_then(|count| count.trim().parse().ok()).unwrap_or(0);
    let mut dataset = Dataset {
        is_mesh: count("NumberOfPolys") > 0 || count("NumberOfStrips") > 0,
        ..Dataset::default()
    };
    let mut tuples: [usize; 2] = [count("NumberOfPoints"), count("NumberOfCells")];
    if let Some(image) = piece.parent_element().filter(|parent| parent.has_tag_name("ImageData")) {
        let points =
            piece.attribute("Extent").and_then(dimensions).ok_or("its extent is damaged")?;
        let cells = points.map(|count| count.saturating_sub(1).max(1));
        tuples = [points, cells].map(|shape| shape.into_iter().fold(1, usize::saturating_mul));
        dataset.dimensions = Some(points);
        image.attributes().for_each(|one| dataset.place(one.name(), one.value()));
    }
    let fields = root.descendants().filter(|node| node.has_tag_name("FieldData"));
    for section in piece.children().chain(fields) {
        let is_numeric = |node: &Node| {
            node.has_tag_name("DataArray") && node.attribute("type") != Some("String")
        };
        for node in section.children().filter(is_numeric) {
            match (section.tag_name().name(), node.attribute("Name")) {
                ("Points", _) => dataset.points = Some(file.array(node, false, tuples[0])?),
                ("PointData", _) => dataset.arrays.push(file.array(node, false, tuples[0])?),
                ("CellData", _) => dataset.arrays.push(file.array(node, true, tuples[1])?),
                ("Cells", Some("types")) => dataset.note_cells(&file.array(node, true, tuples[1])?),
                ("FieldData", _) => {
                    file.array(node, false, 1).iter().for_each(|field| dataset.note(field))
                }
                _ => {}
            }
        }
    }
    Ok(dataset)
}
