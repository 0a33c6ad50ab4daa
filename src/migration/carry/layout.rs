//! The parts in which an object is carried. Its own parts give it its own ETag again.

use futures_util::{StreamExt, TryStreamExt, stream};

use super::original::Original;
use crate::model::{ETag, LAST_PART, Limits, MIB, Result};

const PARALLEL_LOOKS: usize = 8;
/// What the common SDKs and tools use, in MiB, the likeliest first.
const USUAL_SIZES: [u64; 13] = [8, 5, 16, 15, 10, 4, 32, 50, 64, 100, 128, 256, 512];
const OWN_SIZE: u64 = 64 * MIB;

pub struct Layout {
    pub sizes: Vec<u64>,
    /// They are the source's own parts, so their MD5s must add up to its ETag.
    pub is_original: bool,
}

/// `None` for an object that goes in one PUT.
pub async fn plan(original: &Original, limits: &Limits) -> Result<Option<Layout>> {
    let count = original.head.etag.as_ref().and_then(part_count);
    if let Some(count) = count
        && let Some(sizes) = revealed(original, count).await?.filter(|sizes| fits(sizes, original.size, limits))
    {
        return Ok(Some(Layout { sizes, is_original: true }));
    }
    Ok(choose(original.size, count, limits).map(|sizes| Layout { sizes, is_original: false }))
}

fn fits(sizes: &[u64], size: u64, limits: &Limits) -> bool {
    sizes.len() <= limits.last_part as usize
        && sizes.iter().all(|part| (1..=limits.part).contains(part))
        && sizes.iter().rev().skip(1).all(|&part| part >= limits.smallest_part)
        && sizes.iter().sum::<u64>() == size
}

/// Guesses at the `count` parts that an object has. A wrong guess only gives the copy another ETag.
fn choose(size: u64, count: Option<u32>, limits: &Limits) -> Option<Vec<u64>> {
    if let Some(count) = count.map(u64::from) {
        let steps =
            USUAL_SIZES.iter().map(|size| size * MIB).chain([size.div_ceil(count).div_ceil(MIB).saturating_mul(MIB)]);
        let guesses = steps.filter(|&step| step > 0 && size.div_ceil(step) == count);
        if let Some(sizes) = guesses.map(|step| even(size, step)).find(|sizes| fits(sizes, size, limits)) {
            return Some(sizes);
        }
    }
    let step = OWN_SIZE.min(limits.object).max(size.div_ceil(limits.last_part.into()));
    (size > limits.object && step <= limits.part).then(|| even(size, step))
}

fn part_count(etag: &ETag) -> Option<u32> {
    let (hash, count) = etag.as_str().split_once('-')?;
    count.parse().ok().filter(|count| hash.len() == 32 && (1..=LAST_PART).contains(count))
}

fn even(size: u64, step: u64) -> Vec<u64> {
    (0..size.div_ceil(step)).map(|index| step.min(size - index * step)).collect()
}

async fn revealed(original: &Original, count: u32) -> Result<Option<Vec<u64>>> {
    if !original.job.stores(original.side).abilities.objects.part_reads {
        return Ok(None);
    }
    let Some(first) = original.part_size(1, count).await? else { return Ok(None) };
    let looks = stream::iter(2..=count).map(|number| original.part_size(number, count));
    let rest: Vec<_> = looks.buffered(PARALLEL_LOOKS).try_collect().await?;
    Ok([Some(first)].into_iter().chain(rest).collect())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::GIB;

    #[test]
    fn an_object_past_one_put_gets_parts_within_the_limits() {
        let limits = &Limits::S3;
        for size in [5 * GIB + 1, 700 * GIB, 50_000 * GIB] {
            for count in [None, Some(1), Some(10_000)] {
                assert!(fits(&choose(size, count, limits).unwrap(), size, limits), "{size} {count:?}");
            }
        }
        for size in [0, 5 * GIB, 50_000 * GIB + 1, u64::MAX] {
            assert_eq!(choose(size, None, limits), None);
        }
        assert_eq!(choose(17 * MIB, Some(3), limits), Some(vec![8 * MIB, 8 * MIB, MIB]));
    }
}
