//! How an upstream's successful reply is read.

use http::{HeaderMap, StatusCode};

use crate::{
    model::{Reply, Result},
    protocol::rows::RowReader,
};

pub enum Reader<'a> {
    /// An object's head, with a body that streams.
    Object,
    /// A part listing, which streams too.
    Parts,
    /// A listing of objects or versions. Its rows are read as they arrive, and the page is passed on once it is whole.
    Keys(Box<dyn RowReader + 'a>),
    /// Anything else is read whole.
    Whole(Box<dyn FnOnce(Received) -> Result<Reply> + Send + 'a>),
}

#[derive(Clone, Copy)]
pub struct Received<'a> {
    pub status: StatusCode,
    pub headers: &'a HeaderMap,
    pub document: &'a [u8],
}

impl<'a> Reader<'a> {
    pub fn whole(read: impl FnOnce(Received) -> Result<Reply> + Send + 'a) -> Self {
        Self::Whole(Box::new(read))
    }
}
