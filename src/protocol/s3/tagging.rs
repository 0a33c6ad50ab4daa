//! An object's tags in headers and documents, for both halves.

use super::xml::{Element, Writer};
use crate::model::{Result, Tags};

pub const HEADER: &str = "x-amz-tagging";
pub const DIRECTIVE: &str = "x-amz-tagging-directive";
pub const COUNT: &str = "x-amz-tagging-count";

pub fn read(root: &Element) -> Result<Tags> {
    read_in(root, "TagSet")
}

/// The tags in the child of this name.
pub fn read_in(root: &Element, list: &str) -> Result<Tags> {
    let tags = root.all(list).flat_map(|set| set.all("Tag"));
    let tag = |tag: &Element| Ok((tag.exact("Key")?.into(), tag.exact("Value").unwrap_or_default().into()));
    tags.map(tag).collect::<Result<_>>().map(Tags)
}

pub fn write(xml: &mut Writer, tags: &Tags) {
    write_in(xml, "TagSet", tags);
}

pub fn write_in(xml: &mut Writer, list: &str, tags: &Tags) {
    xml.nest(list, |xml| {
        for (key, value) in &tags.0 {
            xml.nest("Tag", |xml| _ = xml.text("Key", key).text("Value", value));
        }
    });
}
