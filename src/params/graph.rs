//! The booster's regular bipartite graph. It is public.

use rand::seq::SliceRandom;
use rand::{Rng, RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

/// For each of k outputs, its b distinct inputs. Each input feeds b outputs.
#[derive(Clone, Debug)]
pub(crate) struct Graph {
    pub neighbours: Vec<Vec<usize>>,
}

impl Graph {
    /// The best expander among a few random graphs. It depends on the two sizes alone.
    pub fn expander(size: usize, degree: usize) -> Self {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64((size << 16 | degree) as u64);
        let mut best = (f64::INFINITY, Graph::cyclic(size, degree));
        for _ in 0..4 {
            let graph = Graph::random(size, degree, &mut rng);
            let eigenvalue = graph.second_eigenvalue();
            if eigenvalue < best.0 {
                best = (eigenvalue, graph);
            }
        }
        best.1
    }

    fn cyclic(size: usize, degree: usize) -> Self {
        Graph { neighbours: (0..size).map(|output| (0..degree).map(|i| (output + i) % size).collect()).collect() }
    }

    /// Exchanges the ends of random pairs of edges, which keeps every degree.
    fn random(size: usize, degree: usize, rng: &mut impl Rng) -> Self {
        let Graph { mut neighbours } = Graph::cyclic(size, degree);
        for _ in 0..16 * size * degree {
            let [(a, i), (b, j)] = [(); 2].map(|()| (rng.random_range(0..size), rng.random_range(0..degree)));
            let (x, y) = (neighbours[a][i], neighbours[b][j]);
            if !neighbours[a].contains(&y) && !neighbours[b].contains(&x) {
                (neighbours[a][i], neighbours[b][j]) = (y, x);
            }
        }
        Graph { neighbours }
    }

    /// The same graph with its inputs renamed, and each output's inputs reordered, at random. A level that has a
    /// labelling of its own sees its bad inputs as a uniformly random set.
    pub fn relabelled(&self, rng: &mut impl Rng) -> Self {
        let mut names: Vec<usize> = (0..self.neighbours.len()).collect();
        names.shuffle(rng);
        let rename = |inputs: &Vec<usize>| {
            let mut inputs: Vec<usize> = inputs.iter().map(|&input| names[input]).collect();
            inputs.shuffle(rng);
            inputs
        };
        Graph { neighbours: self.neighbours.iter().map(rename).collect() }
    }

    /// The second singular value of the adjacency matrix over the degree (λ), by power iteration away from the
    /// all-ones vector.
    pub fn second_eigenvalue(&self) -> f64 {
        let size = self.neighbours.len();
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
        let mut vector: Vec<f64> = (0..size).map(|_| rng.random()).collect();
        let mut square = 0.0;
        for _ in 0..2000 {
            let mean = vector.iter().sum::<f64>() / size as f64;
            let norm = vector.iter().map(|x| (x - mean).powi(2)).sum::<f64>().sqrt();
            if norm < 1e-12 {
                return 0.0;
            }
            let previous = std::mem::take(&mut square);
            let mut next = vec![0.0; size];
            for inputs in &self.neighbours {
                let degree = inputs.len() as f64;
                let average = inputs.iter().map(|&input| vector[input] - mean).sum::<f64>() / (norm * degree);
                square += average * average;
                inputs.iter().for_each(|&input| next[input] += average / degree);
            }
            if (square - previous).abs() < 1e-10 {
                break;
            }
            vector = next;
        }
        f64::sqrt(square)
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use super::*;

    #[test]
    fn eigenvalues_match_the_closed_forms() {
        let cyclic = (3.0 * PI / 32.0).sin() / (3.0 * (PI / 32.0).sin());
        assert!((Graph::cyclic(32, 3).second_eigenvalue() - cyclic).abs() < 1e-6);
        assert!(Graph::cyclic(16, 16).second_eigenvalue() < 1e-9);
    }

    #[test]
    fn expanders_are_simple_regular_and_near_the_ramanujan_bound() {
        for (size, degree) in [(32, 3), (32, 16), (100, 9), (3, 3)] {
            let graph = Graph::expander(size, degree).relabelled(&mut Xoshiro256PlusPlus::seed_from_u64(1));
            for input in 0..size {
                assert_eq!(graph.neighbours.iter().filter(|inputs| inputs.contains(&input)).count(), degree);
            }
            assert!(graph.neighbours.iter().all(|inputs| inputs.len() == degree));
            assert!(graph.second_eigenvalue() < 1.02 * 2.0 * (degree as f64 - 1.0).sqrt() / degree as f64);
        }
    }
}
