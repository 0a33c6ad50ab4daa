//! An upload's id says which side it is on, since a part's body cannot be sent twice to find out.

use super::job::{Job, Side};
use crate::model::{Result, UploadId, UploadMarker, UploadRef};

/// Starts the ids of the new side. Clients store ids, so it never changes.
const MARK: &str = "partway1-new.";

pub fn marked(id: &UploadId) -> Result<UploadId> {
    UploadId::new(&[MARK, id].concat())
}

/// Says whether there was a mark.
pub fn unmark(upload: &mut UploadRef) -> Result<bool> {
    let Some(id) = upload.id.strip_prefix(MARK) else { return Ok(false) };
    upload.id = UploadId::new(id)?;
    Ok(true)
}

pub fn unmark_marker(marker: &mut UploadMarker) -> bool {
    let is_marked = marker.id.starts_with(MARK);
    if is_marked {
        marker.id.drain(..MARK.len());
    }
    is_marked
}

/// In `settle`, an id without a mark comes from a replica that has already left the migration.
pub fn take_side(job: &Job, upload: &mut UploadRef) -> Result<Side> {
    Ok(if unmark(upload)? || !job.reads_both() { Side::New } else { Side::Old })
}
