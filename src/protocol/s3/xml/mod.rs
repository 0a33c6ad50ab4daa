//! XML documents, read and written.

mod cursor;
mod partial;
mod reader;
mod writer;

pub use cursor::{Cursor, malformed};
pub use partial::take_children;
pub use reader::{Element, Take, flag, take_none, value};
pub use writer::{DECLARATION, Writer, push_text};
