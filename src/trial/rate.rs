//! Measured figures with their confidence intervals.

/// The normal quantile for a two-sided interval of 99.9%.
const Z: f64 = 3.290_526_7;

/// How often something happened, and how often it should.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Rate {
    /// The times that it happened.
    pub events: u64,
    /// The times that it could have.
    pub tries: u64,
    /// Its predicted probability.
    pub predicted: f64,
}

impl Rate {
    /// Events over tries.
    pub fn measured(&self) -> f64 {
        self.events as f64 / self.tries.max(1) as f64
    }

    /// Wilson's 99.9% interval for the true probability.
    pub fn interval(&self) -> (f64, f64) {
        let (events, tries) = (self.events as f64, self.tries as f64);
        let spread = Z * (events * (1.0 - self.measured()) + Z * Z / 4.0).sqrt();
        let limit = |sign: f64| (events + Z * Z / 2.0 + sign * spread) / (tries + Z * Z);
        (if self.events == 0 { 0.0 } else { limit(-1.0) }, if self.events == self.tries { 1.0 } else { limit(1.0) })
    }
}

/// A quantity averaged over runs.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Mean {
    /// Over the real runs.
    pub measured: f64,
    /// Half the width of its 99.9% interval, by the normal approximation.
    pub margin: f64,
    /// Over the simulated runs.
    pub predicted: f64,
}

#[derive(Default)]
pub(super) struct Moments {
    count: f64,
    sum: f64,
    squares: f64,
}

impl Moments {
    pub fn add(&mut self, value: f64) {
        self.count += 1.0;
        self.sum += value;
        self.squares += value * value;
    }

    /// All that it holds. Those of two sets of runs add up.
    pub fn sums(&mut self) -> [&mut f64; 3] {
        [&mut self.count, &mut self.sum, &mut self.squares]
    }

    pub fn beside(&self, model: &Moments) -> Mean {
        let measured = self.sum / self.count;
        let variance = (self.squares - self.sum * measured).max(0.0) / (self.count - 1.0).max(1.0);
        Mean { measured, margin: Z * (variance / self.count).sqrt(), predicted: model.sum / model.count }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_limits_are_where_the_score_reaches_z() {
        let (low, high) = Rate { events: 50, tries: 1000, predicted: 0.0 }.interval();
        for (limit, sign) in [(low, 1.0), (high, -1.0)] {
            let score = (0.05 - limit) / (limit * (1.0 - limit) / 1000.0).sqrt();
            assert!((score - sign * Z).abs() < 1e-9);
        }
    }
}
