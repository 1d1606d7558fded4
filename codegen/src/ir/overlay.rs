//! Memory that two parts of a program use in turn. Each has to clear its fields before its turn.

use super::{Array, Builder, Dims, Expr, Node, Overlay, Program, Type};

impl Builder {
    /// Runs `body`, and puts the arrays that it declares as fields into this overlay; with `None`, into none.
    pub fn in_overlay<T>(&mut self, overlay: Option<Overlay>, body: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.overlay, overlay);
        let result = body(self);
        self.overlay = outer;
        result
    }

    /// Writes zeros over every field of the overlay, its padding included.
    pub fn clear_overlay(&mut self, overlay: Overlay) {
        let members: Vec<_> = self.fields().filter(|field| field.overlay == Some(overlay)).cloned().collect();
        for field in members {
            let (len, padding) = (field.dims.row(), Expr::new(Node::Padding, Type::Int));
            let blocks = (&padding + (len.count - 1)) / &padding + (len.lead + len.trail);
            let stored = if len.padded { blocks * padding } else { len.count.into() };
            let zero = if field.element == Type::Int { Expr::from(0) } else { 0.0.into() };
            self.for_each("i", field.dims.rows(), |b, i| {
                b.for_each("j", &stored, |b, j| {
                    let indices =
                        if matches!(field.dims, Dims::Grid(..)) { vec![i.clone(), j.clone()] } else { vec![j.clone()] };
                    b.set(&Expr::new(Node::Element(field.clone(), indices), field.element), &zero);
                });
            });
        }
    }
}

impl Program {
    /// Each with its fields.
    pub fn overlays(&self) -> Vec<(Overlay, Vec<&Array>)> {
        let mut overlays: Vec<(Overlay, Vec<&Array>)> = Vec::new();
        for (field, overlay) in self.fields().filter_map(|field| Some((field, field.overlay?))) {
            match overlays.iter_mut().find(|(other, _)| *other == overlay) {
                Some((_, fields)) => fields.push(field),
                None => overlays.push((overlay, vec![field])),
            }
        }
        overlays
    }
}
