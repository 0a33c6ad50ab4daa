//! Small XML documents, read and written.

mod reader;
mod writer;

pub use reader::{Element, malformed};
pub use writer::{DECLARATION, Writer, push_text};
