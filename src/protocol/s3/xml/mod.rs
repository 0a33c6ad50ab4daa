//! XML documents, read and written.

mod cursor;
mod reader;
mod writer;

pub use cursor::Cursor;
pub use reader::{Element, Take, flag, malformed, take_none, value};
pub use writer::{DECLARATION, Writer, push_text};
