//! Orders the gates of each stage and gives them slots.
//!
//! Gates run depth first, so that a value is read soon after it is made, and the slot freed last is used next. Both keep
//! the slots few and in cache.

use super::{Op, Schedule};
use crate::circuit::graph::{Gate, Graph, Node, Signal, ZERO};
use crate::memory::{self, Allocated, Grow};

const NO_SLOT: u32 = u32::MAX;

struct Emitter<'a> {
    graph: &'a Graph,
    schedule: Schedule,
    /// The slot that each node was given.
    slots: Vec<u32>,
    /// How many readers of each node are still to come.
    readers: Vec<u32>,
    /// The node in each slot, or [`ZERO`].
    owners: Vec<Node>,
    free: Vec<u32>,
}

/// Schedules each node in its stage. After it, the nodes marked in `refreshed` are refreshed, or else all live ones.
pub(super) fn emit(graph: &Graph, stages: &[u32], last_stage: u32, refreshed: Option<&[bool]>) -> Allocated<Schedule> {
    let (starts, nodes) = super::by_stage(stages, last_stage)?;
    // Within a stage: the longest path to each node, and whether the node is read there.
    let mut heights = memory::filled(0u32, stages.len())?;
    let mut is_root = memory::filled(true, stages.len())?;
    for (node, gate) in graph.gates.iter().enumerate() {
        for operand in
            gate.operands().map(|operand| operand as usize).filter(|&operand| stages[operand] == stages[node])
        {
            heights[node] = heights[node].max(heights[operand] + 1);
            is_root[operand] = false;
        }
    }

    let mut emitter = Emitter::new(graph)?;
    let mut pending = Vec::new();
    for (stage, bounds) in (0..).zip(starts.windows(2)) {
        let nodes = &nodes[bounds[0] as usize..bounds[1] as usize];
        let first_op = emitter.schedule.ops.len();
        pending.try_extend(nodes.iter().rev().copied().filter(|&node| is_root[node as usize]))?;
        while let Some(&node) = pending.last() {
            // The taller operand goes first, so that the other does not wait in a slot meanwhile.
            let missing =
                graph.gates[node as usize].operands().filter(|&operand| emitter.slots[operand as usize] == NO_SLOT);
            match missing.max_by_key(|&operand| heights[operand as usize]) {
                Some(operand) => pending.try_push(operand)?,
                None => {
                    emitter.gate(node)?;
                    pending.pop();
                }
            }
        }
        let refresh = if stage == last_stage {
            emitter.outputs()?;
            0..0
        } else if let Some(refreshed) = refreshed {
            let list = &mut emitter.schedule.refresh;
            let first = list.len();
            list.try_extend(
                nodes.iter().filter(|&&node| refreshed[node as usize]).map(|&node| emitter.slots[node as usize]),
            )?;
            list[first..].sort_unstable();
            first..list.len()
        } else {
            // All stages share the list 0, 1, 2, …, or a deep and wide circuit would take quadratic space.
            let live = emitter.close_gaps()?;
            let list = &mut emitter.schedule.refresh;
            list.try_extend(list.len() as u32..live)?;
            0..live as usize
        };
        emitter.schedule.stages.try_push((first_op..emitter.schedule.ops.len(), refresh))?;
    }
    emitter.schedule.ops.shrink_to_fit();
    Ok(emitter.schedule)
}

impl<'a> Emitter<'a> {
    fn new(graph: &'a Graph) -> Allocated<Self> {
        let (slots, readers) = (memory::filled(NO_SLOT, graph.gates.len())?, graph.readers()?);
        let mut emitter =
            Self { graph, schedule: Schedule::default(), slots, readers, owners: Vec::new(), free: Vec::new() };
        let inputs = graph.inputs.iter().map(|&node| (node != ZERO).then(|| emitter.place(node)).transpose());
        emitter.schedule.inputs = memory::try_collect(inputs)?;
        Ok(emitter)
    }

    fn allocate(&mut self) -> Allocated<u32> {
        if let Some(slot) = self.free.pop() {
            return Ok(slot);
        }
        self.owners.try_push(ZERO)?;
        // With room for every slot in the list of free ones, freeing a slot cannot fail.
        self.free.make_room(self.owners.len())?;
        self.schedule.slots = self.schedule.slots.max(self.owners.len());
        Ok(self.owners.len() as u32 - 1)
    }

    fn place(&mut self, node: Node) -> Allocated<u32> {
        let slot = self.allocate()?;
        (self.slots[node as usize], self.owners[slot as usize]) = (slot, node);
        Ok(slot)
    }

    /// Notes that one reader is done with a node.
    fn release(&mut self, node: Node) {
        self.readers[node as usize] -= 1;
        if self.readers[node as usize] == 0 {
            let slot = self.slots[node as usize];
            self.owners[slot as usize] = ZERO;
            self.free.push(slot);
        }
    }

    /// A slot that holds the signal: its node's own, or else a new one.
    fn load(&mut self, Signal { node, offset }: Signal) -> Allocated<u32> {
        let a = self.slots[node as usize];
        if node != ZERO && offset == 0 {
            return Ok(a);
        }
        let out = self.allocate()?;
        self.schedule.ops.try_push(match node {
            ZERO => Op::Constant { out, value: offset },
            _ => Op::AddConstant { out, a, constant: offset },
        })?;
        Ok(out)
    }

    fn gate(&mut self, node: Node) -> Allocated<()> {
        let gate = self.graph.gates[node as usize];
        let op = match gate {
            Gate::Source => return Ok(()),
            Gate::Add(a, b) => Op::Add { out: self.place(node)?, a: self.slots[a as usize], b: self.slots[b as usize] },
            Gate::Scale(a, factor) => Op::Scale { out: self.place(node)?, a: self.slots[a as usize], factor },
            Gate::Mul(a, b, offsets) => {
                let [left, right] = self.graph.offsets[offsets as usize];
                let (a, b) = (self.load(Signal::of(a).plus(left))?, self.load(Signal::of(b).plus(right))?);
                let out = self.place(node)?;
                self.free
                    .extend([(a, left), (b, right)].iter().filter(|(_, offset)| *offset != 0).map(|(slot, _)| slot));
                Op::Mul { out, a, b }
            }
        };
        self.schedule.ops.try_push(op)?;
        gate.operands().for_each(|operand| self.release(operand));
        Ok(())
    }

    fn outputs(&mut self) -> Allocated<()> {
        for &output in &self.graph.outputs {
            let slot = self.load(output)?;
            self.schedule.outputs.try_push(slot)?;
            if output.node != ZERO && output.offset != 0 {
                self.release(output.node);
            }
        }
        Ok(())
    }

    /// Moves the live values into the lowest slots, and returns their number.
    fn close_gaps(&mut self) -> Allocated<u32> {
        let live = (self.owners.len() - self.free.len()) as u32;
        self.free.retain(|&slot| slot < live);
        let above = memory::collect(self.owners.drain(live as usize..))?;
        for (a, node) in (live..).zip(above).filter(|&(_, node)| node != ZERO) {
            let out = self.place(node)?;
            self.schedule.ops.try_push(Op::AddConstant { out, a, constant: 0 })?;
        }
        Ok(live)
    }
}
