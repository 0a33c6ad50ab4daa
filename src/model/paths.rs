//! Keys are opaque, but servers over a file system have taken them for paths. This is how.

use percent_encoding::percent_decode_str;

/// Whether a name in a bucket could address something outside it, as `../other/key` does.
pub fn climbs_out(name: &str) -> bool {
    let climbs = |path: &str, separators: &[char]| {
        let step = |depth: usize, segment| match segment {
            "" | "." => Some(depth),
            ".." => depth.checked_sub(1),
            _ => Some(depth + 1),
        };
        path.split(separators).try_fold(0, step).is_none()
    };
    // Some decode twice, and some run where a backslash separates too.
    let spellings = [name.into(), percent_decode_str(name).decode_utf8_lossy()];
    spellings.iter().any(|path| path.contains("..") && (climbs(path, &['/']) || climbs(path, &['/', '\\'])))
}

/// One form for all the addresses that such a server may take for the same file.
pub fn resolve(bucket: &str, key: &str) -> Vec<String> {
    segments(key, vec![bucket]).into_iter().map(str::to_lowercase).collect()
}

/// The key that such a server would list the file under.
pub fn plain(key: &str) -> String {
    segments(key, Vec::new()).join("/")
}

fn segments<'a>(key: &'a str, mut path: Vec<&'a str>) -> Vec<&'a str> {
    for segment in key.split(['/', '\\']) {
        match segment {
            "" | "." => {}
            ".." => drop(path.pop()),
            name => path.push(name),
        }
    }
    path
}
