//! Seconds since 1970, as UTC dates.

use std::time::{SystemTime, UNIX_EPOCH};

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::Offset;

/// `1979-01-10 17:02:11`
pub fn format_date(seconds: i64) -> String {
    match Timestamp::from_second(seconds) {
        Ok(time) => time.strftime("%Y-%m-%d %H:%M:%S").to_string(),
        Err(_) => format!("{seconds} s after 1970"),
    }
}

/// `now`, or a date with an optional time. It is UTC unless it names an offset.
pub fn parse_date(text: &str) -> Option<i64> {
    let text = text.trim().trim_end_matches("UTC").trim_end();
    if text == "now" {
        return Some(now());
    }
    let in_utc = || Offset::UTC.to_timestamp(text.parse::<DateTime>().ok()?).ok();
    text.parse::<Timestamp>().ok().or_else(in_utc).map(Timestamp::as_second)
}

/// The time to stamp on changes. `SOURCE_DATE_EPOCH` pins it, so that images can be reproduced.
pub fn now() -> i64 {
    let pinned = std::env::var("SOURCE_DATE_EPOCH").ok().and_then(|text| text.parse().ok());
    pinned.unwrap_or_else(|| {
        SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |age| age.as_secs() as i64)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dates_read_back_as_they_are_shown() {
        assert_eq!(format_date(284_835_731), "1979-01-10 17:02:11");
        assert_eq!(parse_date("1979-01-10 17:02:11 UTC"), Some(284_835_731));
        assert_eq!(parse_date("1979-01-10T18:02:11+01:00"), Some(284_835_731));
        assert_eq!(parse_date("1970-01-02"), Some(86_400));
        assert_eq!(parse_date("1979-02-30"), None);
    }
}
