//! Combinational BLIF. The first model is the circuit, and the models that it calls are copied in.

mod cover;
mod model;

use std::collections::HashMap;

use super::order::{self, Definitions};
use super::ports::{self, Name};
use super::{Parsed, fault, within_limit};
use crate::circuit::error::quote;
use crate::circuit::graph::{Graph, Signal};
use crate::circuit::{Domain, Draft, MAX_GATES, MAX_PORT_WIRES};
use model::{Driver, Model, Net};

/// The models, and for each call of each, the model called.
struct Hierarchy<'a> {
    models: &'a [Model<'a>],
    callees: Vec<Vec<usize>>,
}

impl<'a> Hierarchy<'a> {
    fn new(models: &'a [Model<'a>]) -> Parsed<Self> {
        let mut numbers = HashMap::new();
        for (number, model) in models.iter().enumerate() {
            if numbers.insert(model.name, number).is_some() {
                return fault(model.line, format!("model {} is defined twice", quote(model.name)));
            }
        }
        let callee = |call: &model::Call| match numbers.get(call.model) {
            Some(&number) if !models[number].is_black_box => Ok(number),
            _ if [&b"DFF"[..], b"LATCH"]
                .iter()
                .any(|kind| call.model.to_ascii_uppercase().windows(kind.len()).any(|part| part == *kind)) =>
            {
                fault(
                    call.line,
                    format!("{} is a latch, and only combinational circuits can be evaluated", quote(call.model)),
                )
            }
            _ => fault(call.line, format!("unknown gate {}: this file has no model with its logic", quote(call.model))),
        };
        let callees = models.iter().map(|model| model.calls.iter().map(callee).collect()).collect::<Parsed<_>>()?;
        Ok(Self { models, callees })
    }
}

/// Finds each model's size once its calls are copied in, before anything is copied.
impl Definitions for Hierarchy<'_> {
    type Built = usize;

    fn count(&self) -> usize {
        self.models.len()
    }

    fn operand(&self, model: usize, position: usize) -> Parsed<Option<usize>> {
        Ok(self.callees[model].get(position).copied())
    }

    fn build(&mut self, model: usize, callees: &[usize]) -> usize {
        let model = &self.models[model];
        callees.iter().fold(1 + model.nets.len().max(model.literals), |sum, &size| sum.saturating_add(size))
    }

    fn describe(&self, model: usize) -> (usize, String) {
        (self.models[model].line, format!("model {}", quote(self.models[model].name)))
    }
}

/// A copy of a model, whose nets are numbered from `base`.
#[derive(Clone, Copy)]
struct Instance<'a> {
    model: usize,
    nets: &'a [Net<'a>],
    base: usize,
}

const UNCONNECTED: u32 = u32::MAX;

/// The nets of all instances.
struct Flattened<'a> {
    instances: Vec<Instance<'a>>,
    /// For each net: its instance, and the net that a call connects it to as a reader.
    nets: Vec<(u32, u32)>,
    graph: Graph,
    /// The signal of each net of the first model that is an input.
    inputs: Vec<Signal>,
}

impl<'a> Flattened<'a> {
    fn new(hierarchy: &Hierarchy<'a>) -> Parsed<Self> {
        let top = &hierarchy.models[0];
        let inputs = vec![Signal::constant(0); top.nets.len()];
        let mut flattened =
            Self { instances: Vec::new(), nets: Vec::new(), graph: Graph::merging(Domain::Boolean), inputs };
        top.inputs.iter().for_each(|&(net, _)| flattened.inputs[net as usize] = flattened.graph.input());
        flattened.instantiate(0, top);
        let mut next = 0;
        while let Some(&caller) = flattened.instances.get(next) {
            for (call, &number) in hierarchy.models[caller.model].calls.iter().zip(&hierarchy.callees[caller.model]) {
                let callee = &hierarchy.models[number];
                let base = flattened.instantiate(number, callee);
                for &(port, net) in &call.connections {
                    let is_input = |inner: u32| matches!(callee.nets[inner as usize].driver, Driver::Input);
                    let Some(&inner) = callee
                        .numbers
                        .get(port)
                        .filter(|&&inner| is_input(inner) || callee.nets[inner as usize].is_output)
                    else {
                        return fault(call.line, format!("model {} has no port {}", quote(call.model), quote(port)));
                    };
                    let (outer, inside) = (caller.base + net as usize, base + inner as usize);
                    let (from, to) = if is_input(inner) { (outer, inside) } else { (inside, outer) };
                    let is_driven = !is_input(inner) && !matches!(flattened.net(to).driver, Driver::Nothing);
                    if is_driven || flattened.nets[to].1 != UNCONNECTED {
                        return fault(call.line, format!("signal {} is defined twice", quote(flattened.net(to).name)));
                    }
                    flattened.nets[to].1 = from as u32;
                }
                if let Some(&(input, _)) =
                    callee.inputs.iter().find(|&&(input, _)| flattened.nets[base + input as usize].1 == UNCONNECTED)
                {
                    let name = quote(callee.nets[input as usize].name);
                    return fault(
                        call.line,
                        format!("input {name} of model {} is undefined: nothing is connected to it", quote(call.model)),
                    );
                }
            }
            next += 1;
        }
        Ok(flattened)
    }

    fn instantiate(&mut self, number: usize, model: &'a Model<'a>) -> usize {
        let base = self.nets.len();
        self.nets.resize(base + model.nets.len(), (self.instances.len() as u32, UNCONNECTED));
        self.instances.push(Instance { model: number, nets: &model.nets, base });
        base
    }

    fn instance(&self, net: usize) -> Instance<'a> {
        self.instances[self.nets[net].0 as usize]
    }

    fn net(&self, net: usize) -> &'a Net<'a> {
        let Instance { nets, base, .. } = self.instance(net);
        &nets[net - base]
    }
}

impl Definitions for Flattened<'_> {
    type Built = Signal;

    fn count(&self) -> usize {
        self.nets.len()
    }

    fn operand(&self, net: usize, position: usize) -> Parsed<Option<usize>> {
        let Net { name, driver, line, .. } = self.net(net);
        Ok(match (driver, self.nets[net].1) {
            (Driver::Cover(cover), _) => {
                cover.operands.get(position).map(|&operand| self.instance(net).base + operand as usize)
            }
            (Driver::Input, UNCONNECTED) => None,
            (Driver::Nothing, UNCONNECTED) => {
                return fault(
                    *line,
                    format!("signal {} is undefined: it is no input, and nothing sets it", quote(name)),
                );
            }
            (_, source) => (position == 0).then_some(source as usize),
        })
    }

    fn build(&mut self, net: usize, operands: &[Signal]) -> Signal {
        match &self.net(net).driver {
            Driver::Cover(cover) => cover.build(&mut self.graph, operands),
            _ => operands.first().copied().unwrap_or_else(|| self.inputs[net]),
        }
    }

    fn describe(&self, net: usize) -> (usize, String) {
        (self.net(net).line, format!("signal {}", quote(self.net(net).name)))
    }
}

pub(super) fn read(text: &[u8], flat: bool) -> Parsed<Draft> {
    let models = model::read(text)?;
    let top = &models[0];
    let mut hierarchy = Hierarchy::new(&models)?;
    within_limit(top.line, order::build(&mut hierarchy)?[0], MAX_GATES, "gates, with each called model copied in,")?;
    within_limit(top.line, top.inputs.len().max(top.outputs.len()), MAX_PORT_WIRES, "port wires")?;

    let mut flattened = Flattened::new(&hierarchy)?;
    let signals = order::build(&mut flattened)?;
    let mut graph = flattened.graph;
    graph.outputs = top.outputs.iter().map(|&(net, _)| signals[net as usize]).collect();
    let name = |&(net, line): &(u32, usize)| Some(Name { text: top.nets[net as usize].name, line });
    ports::draft(graph, [&top.inputs, &top.outputs].map(|ports| ports.iter().map(name).collect()), flat, "BLIF")
}
