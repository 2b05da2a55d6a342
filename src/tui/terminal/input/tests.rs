//! Tests of decoding, on a made-up clock.

use crossterm::event::{KeyModifiers, MouseButton, MouseEvent, MouseEventKind};

use super::*;
use crate::tui::key::Key;

/// The events from pieces of input, each followed by that many milliseconds of silence.
fn decode<'a>(pieces: impl IntoIterator<Item = &'a [u8]>, silence: u64) -> Vec<Event> {
    let mut decoder = Decoder::new(&Capabilities::default());
    let (mut now, mut events) = (Instant::now(), Vec::new());
    for piece in pieces {
        decoder.feed(piece, now, &mut events);
        now += Duration::from_millis(silence);
        decoder.expire(now, &mut events);
    }
    events
}

fn keys(script: &str) -> Vec<Event> {
    Key::sequence(script).into_iter().map(Event::Key).collect()
}

#[test]
fn every_encoding_decodes_whole_or_byte_by_byte() {
    for (bytes, script) in [
        ("\x1b[A\x1bOB\x1b[1;3D\x1b[1;5C", "<Up><Down><Alt-Left><Ctrl-Right>"),
        ("\x1b[H\x1b[1~\x1bOF\x1b[4~\x1b[6~\x1b[3~", "<Home><Home><End><End><PgDn><Del>"),
        ("\x1bOP\x1b[[B\x1b[13~\x1b[24~\x1b[Z", "<F1><F2><F3><F12><Shift-Tab>"),
        ("\x7f\x08\r\t\x12\0é日", "<Bksp><Bksp><Enter><Tab><Ctrl-R><Ctrl-Space>é日"),
        ("\x1b:\x1bu\x1b\x1b[A\x1b[j", "<Esc>:<Esc>u<Esc><Up><Esc>[j"),
        ("\x1b[0n\x1b[?62;22c\x1b[99~\x1b[I\x1b[<0;1;1mq", "q"),
    ] {
        assert_eq!(decode([bytes.as_bytes()], 0), keys(script), "{bytes:?}");
        assert_eq!(decode(bytes.as_bytes().chunks(1), 50), keys(script), "{bytes:?}");
    }
}

#[test]
fn a_lone_escape_acts_promptly_and_once() {
    assert_eq!(decode([&b"\x1b"[..]], 100), keys("<Esc>"));
    assert_eq!(decode(b"\x1bu\x1b\x1b".chunks(1), 400), keys("<Esc>u<Esc><Esc>"));
    assert_eq!(decode(b"\x1b[A".chunks(1), 2000), keys("<Esc>[A"));
    assert_eq!(decode([&b"\x1b["[..]], 2000), keys("<Esc>["));
    assert_eq!(decode([&b"\x1b[["[..]], 2000), keys("<Esc>[["));
}

#[test]
fn a_late_tail_is_never_letters() {
    assert_eq!(decode(b"\x1b[6~".chunks(1), 700), keys("<Esc><PgDn>"));
    assert_eq!(decode([&b"\x1bO"[..], b"D"], 700), keys("<Left>"));
    assert_eq!(decode([&b"\x1b[1;"[..], b"5D"], 60_000), keys("<Ctrl-Left>"));
}

#[test]
fn a_paste_is_one_event_wherever_it_is_cut() {
    let bytes = "\x1b[200~:q!\r\n\x1b[Aé\r\x1b[201~j".as_bytes();
    let expected = [vec![Event::Paste(":q!\n\x1b[Aé\n".into())], keys("j")].concat();
    for size in 1..=bytes.len() {
        assert_eq!(decode(bytes.chunks(size), 50), expected);
    }
    assert_eq!(decode([&b"\x1b[200~cut"[..]], 20_000), [Event::Paste("cut".into())]);
}

#[test]
fn mouse_reports_count_from_zero() {
    let mouse =
        |kind| Event::Mouse(MouseEvent { kind, column: 4, row: 1, modifiers: KeyModifiers::NONE });
    let events = decode(b"\x1b[<0;5;2M\x1b[<32;5;2M\x1b[<65;5;2M\x1b[M`%\"".chunks(1), 0);
    assert_eq!(
        events,
        [
            MouseEventKind::Down(MouseButton::Left),
            MouseEventKind::Drag(MouseButton::Left),
            MouseEventKind::ScrollDown,
            MouseEventKind::ScrollUp
        ]
        .map(mouse)
    );
}

#[test]
fn noise_never_wedges_the_decoder() {
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..2000 {
        let alphabet = b"\x1b\x1b[[O<;;19~MA\xe6\x97\xff\0";
        let noise: Vec<u8> = (0..20).map(|_| *random.choice(alphabet).unwrap()).collect();
        let events = decode(noise.chunks(3).chain([&b"\r\r\r\rq"[..]]), random.u64(..2000));
        assert_eq!(events.last(), keys("q").last(), "{noise:?}");
    }
}
