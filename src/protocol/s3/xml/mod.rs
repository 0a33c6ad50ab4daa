//! XML documents, read and written.

mod cursor;
mod partial;
mod reader;
mod writer;

pub use cursor::malformed;
pub use partial::{Rows, Xml, take_rows};
pub use reader::Element;
pub use writer::{DECLARATION, Writer, push_text};
