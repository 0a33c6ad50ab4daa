use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

use super::{ErrorKind, Result, names::is_printable};

const MOST_TAGS: usize = 10;
const LONGEST_KEY: usize = 128;
const LONGEST_VALUE: usize = 256;
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.').remove(b'~');

/// An object's tags, as keys and values.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Tags(pub Vec<(String, String)>);

impl Tags {
    /// Reads `a=1&b=2`, as the header and the carried metadata have them.
    pub fn from_query(query: &str) -> Result<Self> {
        let decode = |text: &str| {
            let plain = percent_decode_str(&text.replace('+', " ")).decode_utf8().map(String::from);
            plain.map_err(|_| ErrorKind::InvalidArgument.because("Tags must be UTF-8, percent-encoded."))
        };
        let pairs =
            query.split('&').filter(|pair| !pair.is_empty()).map(|pair| pair.split_once('=').unwrap_or((pair, "")));
        pairs.map(|(key, value)| Ok((decode(key)?, decode(value)?))).collect::<Result<_>>().map(Self)
    }

    pub fn to_query(&self) -> String {
        let pair = |(key, value): &(String, String)| {
            format!("{}={}", utf8_percent_encode(key, ESCAPED), utf8_percent_encode(value, ESCAPED))
        };
        self.0.iter().map(pair).collect::<Vec<_>>().join("&")
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Holds a client's tags to S3's limits.
    pub fn checked(self) -> Result<Self> {
        let fits = |text: &str, longest| text.chars().count() <= longest && is_printable(text);
        let is_valid = |(index, (key, value)): (usize, &(String, String))| {
            !key.is_empty()
                && fits(key, LONGEST_KEY)
                && fits(value, LONGEST_VALUE)
                && self.0[..index].iter().all(|(earlier, _)| earlier != key)
        };
        if self.0.len() <= MOST_TAGS && self.0.iter().enumerate().all(is_valid) {
            return Ok(self);
        }
        let limits = format!(
            "{MOST_TAGS} tags, with distinct keys of 1 to {LONGEST_KEY} characters and values of up to {LONGEST_VALUE}"
        );
        Err(ErrorKind::InvalidArgument.because(format!("An object has at most {limits}.")).in_s3(400, "InvalidTag"))
    }
}
