//! Renders a log as HTML, keeping its colours and dropping all other control sequences.

use anstyle_parse::{DefaultCharAccumulator, Params, Parser, Perform};
use maud::{Markup, html};

#[derive(Clone, Copy, Default, PartialEq)]
struct Style {
    /// Black to white, 0 to 7.
    colour: Option<u16>,
    is_bold: bool,
    is_dim: bool,
}

#[derive(Default)]
struct Screen {
    pieces: Vec<(Style, String)>,
    style: Style,
    /// The first piece of the current line.
    line: usize,
    /// The next text overwrites the line, as in a progress bar.
    after_carriage_return: bool,
}

pub fn render(bytes: &[u8]) -> Markup {
    let mut parser = Parser::<DefaultCharAccumulator>::new();
    let mut screen = Screen::default();
    for byte in String::from_utf8_lossy(bytes).bytes() {
        parser.advance(&mut screen, byte);
    }
    html! {
        @for (style, text) in &screen.pieces {
            @if *style == Style::default() { (text) } @else {
                span.bold[style.is_bold].dim[style.is_dim] data-colour=[style.colour] { (text) }
            }
        }
    }
}

impl Perform for Screen {
    fn print(&mut self, character: char) {
        if std::mem::take(&mut self.after_carriage_return) && character != '\n' {
            self.pieces.truncate(self.line);
        }
        match self.pieces[self.line..].last_mut() {
            Some((style, text)) if *style == self.style => text.push(character),
            _ => self.pieces.push((self.style, character.into())),
        }
        if character == '\n' {
            self.line = self.pieces.len();
        }
    }

    fn execute(&mut self, byte: u8) {
        match byte {
            b'\n' | b'\t' => self.print(byte.into()),
            b'\r' => self.after_carriage_return = true,
            _ => {}
        }
    }

    fn csi_dispatch(&mut self, parameters: &Params, _: &[u8], _: bool, action: u8) {
        if action != b'm' {
            return;
        }
        let mut codes = parameters.iter().flatten().copied();
        while let Some(code) = codes.next() {
            match code {
                0 => self.style = Style::default(),
                1 => self.style.is_bold = true,
                2 => self.style.is_dim = true,
                22 => {
                    self.style.is_bold = false;
                    self.style.is_dim = false;
                }
                30..=37 | 90..=97 => self.style.colour = Some(code % 10),
                39 => self.style.colour = None,
                38 => self.style.colour = extended_colour(&mut codes),
                // A background colour is not shown, but its arguments must be consumed.
                48 => {
                    extended_colour(&mut codes);
                }
                _ => {}
            }
        }
    }
}

/// Returns the basic colour that is nearest to a 256-colour or RGB code.
fn extended_colour(codes: &mut impl Iterator<Item = u16>) -> Option<u16> {
    let parts = match (codes.next()?, codes.next()?) {
        (5, index @ ..16) => return Some(index % 8),
        (5, index @ 16..232) => {
            [(index - 16) / 36, (index - 16) / 6 % 6, (index - 16) % 6].map(|part| part >= 3)
        }
        (2, red) => [red, codes.next()?, codes.next()?].map(|part| part >= 128),
        _ => return None,
    };
    Some(u16::from(parts[0]) | u16::from(parts[1]) << 1 | u16::from(parts[2]) << 2)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::render;

    #[test]
    fn colours_become_classes_and_markup_stays_text() {
        assert_eq!(
            render(b"\x1b[1;31m<b>\x1b[m \x1b]0;title\x07\xff").0,
            "<span class=\"bold\" data-colour=\"1\">&lt;b&gt;</span> \u{fffd}"
        );
    }

    #[test]
    fn a_progress_bar_shows_as_its_last_state() {
        assert_eq!(render(b"a\r\n10%\r50%\r100%\r\nb").0, "a\n100%\nb");
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(7), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn no_bytes_make_any_element_but_a_span(bytes in prop::collection::vec(prop::sample::select(&b"\x1b[];:m0138<>&\"\r\n\xc3\xa9a"[..]), 0..200)) {
            let page = render(&bytes).0;
            prop_assert_eq!(page.matches('<').count(), page.matches("<span ").count() + page.matches("</span>").count());
        }
    }
}
