//! Reads the models of a BLIF file as they are written.

use std::collections::HashMap;

use super::cover::Cover;
use crate::circuit::error::{plural, quote};
use crate::circuit::read::text::{Lines, words};
use crate::circuit::read::{Parsed, fault};

/// Directives about timing, area and annotation, which do not change what a circuit computes.
const IGNORED: &str = ".area .delay .wire_load_slope .wire .input_arrival .default_input_arrival .output_required \
    .default_output_required .input_drive .default_input_drive .output_load .default_output_load .max_input_load \
    .default_max_input_load .and_gate_delay .clock .clock_event .cycle .attr .attrib .param .cname";

/// What sets a net.
pub(super) enum Driver<'a> {
    Nothing,
    Input,
    Cover(Cover<'a>),
}

pub(super) struct Net<'a> {
    pub name: &'a [u8],
    pub driver: Driver<'a>,
    pub is_output: bool,
    /// Where its driver is, or else where it is first named.
    pub line: usize,
}

/// A `.subckt` line.
pub(super) struct Call<'a> {
    pub model: &'a [u8],
    /// A port of the model called, and a net of the caller.
    pub connections: Vec<(&'a [u8], u32)>,
    pub line: usize,
}

#[derive(Default)]
pub(super) struct Model<'a> {
    pub name: &'a [u8],
    pub line: usize,
    pub nets: Vec<Net<'a>>,
    pub numbers: HashMap<&'a [u8], u32>,
    /// The ports' nets and lines.
    pub inputs: Vec<(u32, usize)>,
    pub outputs: Vec<(u32, usize)>,
    pub calls: Vec<Call<'a>>,
    /// The `0` and `1` entries in its covers, which bound its gates.
    pub literals: usize,
    pub is_black_box: bool,
    /// The net whose cover the next row belongs to.
    open_cover: Option<u32>,
    /// After `.exdc` comes a network that says where the outputs do not matter. Any value will do there, ours included.
    in_dont_cares: bool,
}

impl<'a> Model<'a> {
    fn net(&mut self, name: &'a [u8], line: usize) -> u32 {
        *self.numbers.entry(name).or_insert_with(|| {
            self.nets.push(Net { name, driver: Driver::Nothing, is_output: false, line });
            self.nets.len() as u32 - 1
        })
    }

    fn drive(&mut self, name: &'a [u8], driver: Driver<'a>, line: usize) -> Parsed<u32> {
        let number = self.net(name, line);
        let net = &mut self.nets[number as usize];
        if !matches!(net.driver, Driver::Nothing) {
            return fault(line, format!("signal {} is defined twice: first on line {}", quote(name), net.line));
        }
        (net.driver, net.line) = (driver, line);
        Ok(number)
    }

    fn cover(&mut self, operands: &[&'a [u8]], result: &'a [u8], rows: Vec<&'a [u8]>, line: usize) -> Parsed<u32> {
        let operands = operands.iter().map(|name| self.net(name, line)).collect();
        self.drive(result, Driver::Cover(Cover { operands, rows, value: true }), line)
    }

    fn row(&mut self, words: &[&'a [u8]], line: usize) -> Parsed<()> {
        let text = || quote(words.join(&b' '));
        let Some(Driver::Cover(cover)) = self.open_cover.map(|net| &mut self.nets[net as usize].driver) else {
            return fault(line, format!("expected a directive, found {}", text()));
        };
        let (row, value) = match *words {
            [value] => (&b""[..], value),
            [row, value] => (row, value),
            _ => (&b""[..], &b""[..]),
        };
        if row.len() != cover.operands.len()
            || !row.iter().all(|entry| b"01-".contains(entry))
            || !matches!(value, b"0" | b"1")
        {
            let inputs = plural(cover.operands.len(), "input");
            return fault(
                line,
                format!("a row of this cover has 0, 1 or - for {inputs} and then 0 or 1, but found {}", text()),
            );
        }
        if !cover.rows.is_empty() && cover.value != (value == b"1") {
            return fault(
                line,
                "a cover lists either the rows that give 1 or those that give 0, but this one has both",
            );
        }
        cover.value = value == b"1";
        cover.rows.push(row);
        self.literals += row.iter().filter(|&&entry| entry != b'-').count().max(1);
        Ok(())
    }

    fn directive(&mut self, directive: &[u8], arguments: &[&'a [u8]], line: usize) -> Parsed<()> {
        self.open_cover = None;
        match (directive, arguments) {
            (b".inputs", _) => {
                for name in arguments {
                    let net = self.drive(name, Driver::Input, line)?;
                    self.inputs.push((net, line));
                }
            }
            (b".outputs", _) => {
                for name in arguments {
                    let net = self.net(name, line);
                    self.nets[net as usize].is_output = true;
                    self.outputs.push((net, line));
                }
            }
            (b".names", [operands @ .., result]) => {
                self.open_cover = Some(self.cover(operands, result, Vec::new(), line)?)
            }
            (b".conn" | b".barbuf", [from, to]) => drop(self.cover(&[from], to, vec![b"1"], line)?),
            (b".subckt", [model, connections @ ..]) => {
                let connect = |word: &&'a [u8]| match word.iter().position(|&byte| byte == b'=') {
                    Some(equals) => Ok((&word[..equals], self.net(&word[equals + 1..], line))),
                    None => fault(line, format!("expected port=signal, found {}", quote(word))),
                };
                let connections = connections.iter().map(connect).collect::<Parsed<_>>()?;
                self.calls.push(Call { model, connections, line });
            }
            (b".blackbox", _) => self.is_black_box = true,
            (b".exdc", _) => self.in_dont_cares = true,
            (b".names" | b".conn" | b".barbuf" | b".subckt", _) => {
                return fault(line, format!("{} has the wrong number of names", quote(directive)));
            }
            (b".latch" | b".mlatch" | b".start_kiss", _) => {
                return fault(line, "the circuit has a latch, and only combinational circuits can be evaluated");
            }
            (b".gate", [gate, ..]) => {
                return fault(
                    line,
                    format!(
                        "unknown gate {}: cell libraries are not read, so write the logic with .names",
                        quote(gate)
                    ),
                );
            }
            (b".search", _) => return fault(line, "other files are not read: put all the models in this one"),
            _ if words(IGNORED.as_bytes()).any(|ignored| ignored == directive) => {}
            _ => return fault(line, format!("unknown directive {}", quote(directive))),
        }
        Ok(())
    }
}

/// Collects the words of the next statement, which goes on past a `\` at a line's end. Returns its first line.
fn statement<'a>(lines: &mut Lines<'a>, statement: &mut Vec<&'a [u8]>) -> Option<usize> {
    statement.clear();
    let mut text = lines.next_content()?;
    let line = lines.number();
    while let Some(start) = text.strip_suffix(b"\\") {
        statement.extend(words(start));
        // A stray `\` must not swallow the next directive.
        let continues = lines.clone().next_content().is_some_and(|next| !next.starts_with(b"."));
        text = if continues { lines.next_content().unwrap_or_default() } else { b"" };
    }
    statement.extend(words(text));
    Some(line)
}

/// The models in the file's order. There is at least one.
pub(super) fn read(text: &[u8]) -> Parsed<Vec<Model<'_>>> {
    let mut lines = Lines::new(text);
    let mut models = Vec::new();
    let mut open: Option<Model> = None;
    let mut words = Vec::new();
    while let Some(line) = statement(&mut lines, &mut words) {
        let [first, ref arguments @ ..] = words[..] else { continue };
        if first == b".model" {
            models.extend(open.replace(Model {
                name: arguments.first().copied().unwrap_or_default(),
                line,
                ..Model::default()
            }));
            continue;
        }
        if open.is_none() && !models.is_empty() {
            return fault(line, format!("expected .model after .end, found {}", quote(first)));
        }
        let model = open.get_or_insert_with(|| Model { line, ..Model::default() });
        match first {
            b".end" => models.extend(open.take()),
            // The last statement is not `.end`, and its own faults would hide that.
            _ if model.in_dont_cares || lines.rest.is_empty() => {}
            [b'.', ..] => model.directive(first, arguments, line)?,
            _ => model.row(&words, line)?,
        }
    }
    if open.is_some() || models.is_empty() {
        return fault(lines.number(), "the file is truncated: it does not close with .end");
    }
    Ok(models)
}
