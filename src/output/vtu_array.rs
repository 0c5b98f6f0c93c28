//! One compressed array of a VTU file.

use base64::prelude::{BASE64_STANDARD, Engine};
use flate2::Compression;
use flate2::write::ZlibEncoder;
use rayon::prelude::*;
use std::io::{Result, Write};

/// The bytes that are compressed in one piece. Threads share the pieces.
const BLOCK: usize = 1 << 18;

/// Numbers as VTK stores them.
pub(super) struct DataArray {
    /// VTK's name for their type.
    kind: &'static str,
    bytes: Vec<u8>,
}

impl DataArray {
    /// In double precision.
    pub fn of_reals(values: &[f64]) -> Self {
        DataArray {
            kind: "Float64",
            bytes: values
                .iter()
                .flat_map(|value| value.to_le_bytes())
                .collect(),
        }
    }

    /// Unless their size is beyond its range.
    pub fn in_single_precision(values: &[f64]) -> Self {
        let largest = values
            .iter()
            .fold(0.0, |largest: f64, value| largest.max(value.abs()));
        if largest != 0.0 && !(1e-30..1e30).contains(&largest) {
            return Self::of_reals(values);
        }
        DataArray {
            kind: "Float32",
            bytes: values
                .iter()
                .flat_map(|&value| (value as f32).to_le_bytes())
                .collect(),
        }
    }

    /// In 32 bits if they fit.
    pub fn of_indices(indices: &[usize]) -> Self {
        if indices.iter().all(|&index| i32::try_from(index).is_ok()) {
            DataArray {
                kind: "Int32",
                bytes: indices
                    .iter()
                    .flat_map(|&index| (index as i32).to_le_bytes())
                    .collect(),
            }
        } else {
            DataArray {
                kind: "Int64",
                bytes: indices
                    .iter()
                    .flat_map(|&index| (index as i64).to_le_bytes())
                    .collect(),
            }
        }
    }

    /// As they are.
    pub fn of_bytes(bytes: Vec<u8>) -> Self {
        DataArray {
            kind: "UInt8",
            bytes,
        }
    }

    /// The XML element. Its header counts the blocks, and gives the sizes of a whole one and of the last part before
    /// compression, and of each after it.
    pub fn element(&self, name: &str, components: usize) -> Result<String> {
        let blocks: Vec<Vec<u8>> = self
            .bytes
            .par_chunks(BLOCK)
            .map(compressed)
            .collect::<Result<_>>()?;
        let sizes = [blocks.len(), BLOCK, self.bytes.len() % BLOCK]
            .into_iter()
            .chain(blocks.iter().map(Vec::len));
        let header: Vec<u8> = sizes.flat_map(|size| (size as u64).to_le_bytes()).collect();
        let kind = self.kind;
        let mut element = format!(
            r#"<DataArray type="{kind}" Name="{name}" NumberOfComponents="{components}" format="binary">"#
        );
        BASE64_STANDARD.encode_string(header, &mut element);
        BASE64_STANDARD.encode_string(blocks.concat(), &mut element);
        Ok(element + "</DataArray>\n")
    }
}

fn compressed(block: &[u8]) -> Result<Vec<u8>> {
    let mut encoder = ZlibEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(block)?;
    encoder.finish()
}
