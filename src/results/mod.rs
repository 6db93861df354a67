//! What a run is judged by and shown as: norms, the summary, the history and pictures.

pub mod animation;
mod canvas;
pub mod carried;
pub mod history;
pub mod norms;
pub mod particles;
pub mod plot;
pub mod profile;
pub mod slice;
pub mod spectrum;
pub mod summary;
