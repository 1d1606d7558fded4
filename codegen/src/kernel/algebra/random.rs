//! Pseudo-random signs by Lehmer's generator. They are the same in every solve and on every machine.

use crate::ir::{Builder, Expr, FunctionId, Type, select};
use crate::kernel::constants::counts;

counts! {
    /// The modulus of the generator of pseudo-random signs. Its product with SIGN_MULTIPLIER stays within 31 bits.
    SIGN_MODULUS = 65_537;
    /// The multiplier of the generator of pseudo-random signs.
    SIGN_MULTIPLIER = 75;
}

pub(in crate::kernel) struct Random {
    pub restart: FunctionId,
    /// -> 1 or -1
    pub sign: FunctionId,
}

impl Random {
    pub fn new(b: &mut Builder) -> Self {
        let seed = b.scalar("seed", "The state of the pseudo-random signs.", Type::Int);
        Self {
            restart: b.function("restart_signs", "Starts the pseudo-random signs from their beginning.", |b| {
                b.set(&seed, Expr::from(SIGN_MULTIPLIER) * SIGN_MULTIPLIER);
            }),
            sign: b.function("random_sign", "The next pseudo-random sign: 1 or -1.", |b| {
                let product = b.bind("product", &seed * SIGN_MULTIPLIER);
                b.set(&seed, &product - &product / SIGN_MODULUS * SIGN_MODULUS);
                b.return_value(select(seed.gt(Expr::from(SIGN_MODULUS) / 2), 1.0, -1.0));
            }),
        }
    }
}
