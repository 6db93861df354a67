//! What a run is judged by and shown as: norms, the summary, the history, pictures and the report.

pub mod animation;
mod arrows;
mod canvas;
pub mod carried;
pub mod history;
pub mod norms;
pub mod particles;
pub mod plot;
pub mod profile;
pub mod report;
pub mod slice;
pub mod spectrum;
pub mod summary;
