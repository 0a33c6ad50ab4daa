use std::time::{SystemTime, UNIX_EPOCH};

use jiff::{
    civil,
    fmt::rfc2822,
    tz::{Offset, offset},
};

const SHANGHAI: Offset = offset(8);
static TWO_DIGITS: [[u8; 2]; 128] = {
    let (mut table, mut number) = ([[0; 2]; 128], 0);
    while number < 100 {
        table[number as usize] = [b'0' + number / 10, b'0' + number % 10];
        number += 1;
    }
    table
};

pub fn unix_now() -> i64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |since| since.as_secs() as i64)
}

/// An instant, held as `2015-08-16T14:52:12.000Z`. S3 and QingStor both write that form, so most
/// dates are checked and copied, never converted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Timestamp([u8; 24]);

impl Timestamp {
    pub const EPOCH: Self = Self(*b"1970-01-01T00:00:00.000Z");

    pub fn now() -> Self {
        Self::from_unix(unix_now()).unwrap_or(Self::EPOCH)
    }

    #[inline(always)]
    pub fn from_unix(seconds: i64) -> Option<Self> {
        Self::from_instant(jiff::Timestamp::from_second(seconds).ok()?)
    }

    /// Accepts only a real date in exactly the stored form.
    #[inline(always)]
    pub fn from_canonical(text: &[u8; 24]) -> Option<Self> {
        const LOWEST: [u8; 24] = *b"0000-00-00T00:00:00.000Z";
        const HIGHEST: [u8; 24] = *b"8999-19-39T29:59:59.999Z";
        // Two overlapping halves of 16 bytes, which is what vector instructions take.
        let excess = |i: usize| text[i].wrapping_sub(LOWEST[i]).saturating_sub(HIGHEST[i] - LOWEST[i]);
        if (0..16).fold(0, |any, i| any | excess(i) | excess(i + 8)) != 0 {
            return None;
        }
        let (month, day) = (pair(text, 5), pair(text, 8));
        let day_exists = (1..=12).contains(&month) && (1..=28).contains(&day) || is_real_day(text);
        (day_exists && pair(text, 11) < 24).then_some(Self(*text))
    }

    /// Reads every form that a vendor writes: ISO 8601 with any zone or none, NOS's with a space
    /// before the offset, and HTTP dates that end in `GMT`, `UTC`, an offset or `Asia/Shanghai`.
    #[inline(always)]
    pub fn parse(text: &str) -> Option<Self> {
        text.as_bytes().try_into().ok().and_then(Self::from_canonical).or_else(|| Self::convert(text.trim()))
    }

    fn convert(text: &str) -> Option<Self> {
        if let Ok(time) = httpdate::parse_http_date(text) {
            return Self::from_instant(time.try_into().ok()?);
        }
        let text = text.replace(" Asia/Shanghai", " +0800").replace(" UTC", " +0000");
        if let Ok(instant) = rfc2822::DateTimeParser::new().relaxed_weekday(true).parse_timestamp(&text) {
            return Self::from_instant(instant);
        }
        let iso = text.replace(" +", "+").replace(" -", "-");
        Self::from_instant(iso.parse().or_else(|_| format!("{iso}Z").parse()).ok()?)
    }

    /// Reads SigV4's `20150816T145212Z`.
    pub fn from_compact(text: &str) -> Option<Self> {
        let &[y0, y1, y2, y3, mo0, mo1, d0, d1, b'T', h0, h1, m0, m1, s0, s1, b'Z'] = text.as_bytes() else {
            return None;
        };
        Self::from_canonical(&[
            y0, y1, y2, y3, b'-', mo0, mo1, b'-', d0, d1, b'T', h0, h1, b':', m0, m1, b':', s0, s1, b'.', b'0', b'0',
            b'0', b'Z',
        ])
    }

    #[inline(always)]
    fn from_instant(instant: jiff::Timestamp) -> Option<Self> {
        let time = Offset::UTC.to_datetime(instant);
        let year = u16::try_from(time.year()).ok().filter(|year| *year < 9000)?;
        let digits = |number: i8| TWO_DIGITS[usize::from(number as u8 & 127)];
        let ([y0, y1], [y2, y3]) = (digits((year / 100) as i8), digits((year % 100) as i8));
        let [[mo0, mo1], [d0, d1], [h0, h1], [m0, m1], [s0, s1]] =
            [time.month(), time.day(), time.hour(), time.minute(), time.second()].map(digits);
        let ([f0, f1], f2) = (digits((time.millisecond() / 10) as i8), b'0' + (time.millisecond() % 10) as u8);
        Some(Self([
            y0, y1, y2, y3, b'-', mo0, mo1, b'-', d0, d1, b'T', h0, h1, b':', m0, m1, b':', s0, s1, b'.', f0, f1, f2,
            b'Z',
        ]))
    }

    fn instant(self) -> jiff::Timestamp {
        let pair = |at| pair(&self.0, at);
        civil::DateTime::new(year(&self.0), pair(5), pair(8), pair(11), pair(14), pair(17), 0)
            .and_then(|time| Offset::UTC.to_timestamp(time))
            .unwrap_or_default()
    }

    /// Whole seconds, which is all that HTTP dates can tell apart.
    pub fn unix(self) -> i64 {
        self.instant().as_second()
    }

    pub fn as_bytes(&self) -> &[u8; 24] {
        &self.0
    }

    pub fn as_str(&self) -> &str {
        std::str::from_utf8(&self.0).unwrap_or_default()
    }

    pub fn whole_seconds(mut self) -> Self {
        self.0[20..23].fill(b'0');
        self
    }

    pub fn compact(self) -> String {
        self.instant().strftime("%Y%m%dT%H%M%SZ").to_string()
    }

    pub fn http(self) -> String {
        let mut text = String::with_capacity(29);
        // Cannot fail: the year has four digits.
        let _ = rfc2822::DateTimePrinter::new().print_timestamp_rfc9110(&self.instant(), &mut text);
        text
    }

    /// `2016-07-29T17:11:42 +0800`, the only form that NOS's Java SDK reads.
    pub fn shanghai(self) -> String {
        SHANGHAI.to_datetime(self.instant()).strftime("%Y-%m-%dT%H:%M:%S +0800").to_string()
    }
}

#[inline(always)]
fn pair(text: &[u8; 24], at: usize) -> i8 {
    ((text[at] - b'0') * 10 + (text[at + 1] - b'0')) as i8
}

fn year(text: &[u8; 24]) -> i16 {
    i16::from(pair(text, 0)) * 100 + i16::from(pair(text, 2))
}

#[cold]
fn is_real_day(text: &[u8; 24]) -> bool {
    civil::Date::new(year(text), pair(text, 5), pair(text, 8)).is_ok()
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, test_runner::RngSeed};

    use super::*;

    #[test]
    fn every_vendors_form_gives_the_same_instant() {
        for text in [
            "2023-11-14T22:13:20.000Z",
            "2023-11-14T22:13:20Z",
            "2023-11-14T22:13:20",
            "2023-11-14T22:13:20.000123Z",
            "2023-11-15T06:13:20 +0800",
            "2023-11-15T06:13:20.000 +0800",
            "2023-11-15T06:13:20+08:00",
            "Tue, 14 Nov 2023 22:13:20 GMT",
            "Tue, 14 Nov 2023 22:13:20 UTC",
            "Tue, 14 Nov 2023 22:13:20 +0000",
            " Wed, 15 Nov 2023 06:13:20 Asia/Shanghai\n",
        ] {
            assert_eq!(Timestamp::parse(text).map(Timestamp::unix), Some(1_700_000_000), "{text}");
        }
    }

    #[test]
    fn each_form_is_written_as_its_vendor_writes_it() {
        let time = Timestamp::from_unix(1_700_000_000).unwrap();
        assert_eq!(time.as_str(), "2023-11-14T22:13:20.000Z");
        assert_eq!(time.http(), "Tue, 14 Nov 2023 22:13:20 GMT");
        assert_eq!(time.shanghai(), "2023-11-15T06:13:20 +0800");
        assert_eq!(Timestamp::from_compact("20231114T221320Z"), Some(time));
        assert_eq!(time.compact(), "20231114T221320Z");
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 2000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default()
        })]

        #[test]
        fn an_instant_is_written_as_jiff_writes_it(milliseconds in -62_000_000_000_000..221_000_000_000_000i64) {
            let instant = jiff::Timestamp::from_millisecond(milliseconds).unwrap();
            let written = Timestamp::from_instant(instant).unwrap();
            prop_assert_eq!(written.as_str(), format!("{instant:.3}"));
        }

        #[test]
        fn the_fast_check_agrees_with_jiff(
            text in "[0-8][0-9]{3}-[01][0-9]-[0-3][0-9]T[0-2][0-9]:[0-6][0-9]:[0-5][0-9]\\.[0-9]{3}Z"
        ) {
            let fast = Timestamp::from_canonical(text.as_bytes().try_into().unwrap());
            let slow = text.parse::<jiff::Timestamp>().ok();
            prop_assert_eq!(fast.map(Timestamp::unix), slow.map(|instant| instant.as_millisecond().div_euclid(1000)));
        }
    }
}
