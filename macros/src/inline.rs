//! Writes the inline form as TOML, so that both forms have one reader, and finds the tokens behind that text.

use crate::arguments::{Field, Kind, Table, Value};
use proc_macro2::TokenStream;
use quote::ToTokens;
use std::ops::Range;
use syn::Ident;
use syn::ext::IdentExt;

#[derive(Default)]
pub(crate) struct Inline {
    pub toml: String,
    /// Each after those inside it.
    origins: Vec<(Range<usize>, TokenStream)>,
}

impl Inline {
    pub fn new(module: &Ident, root: &Table) -> syn::Result<Self> {
        let mut inline = Self::default();
        if !root.0.iter().any(|field| field.key == "name") {
            inline.toml += "name = ";
            inline.origin(module, |inline| inline.text(&module.unraw().to_string()));
            inline.toml += "\n";
        }
        let (constraints, others): (Vec<_>, Vec<_>) = root.0.iter().partition(|field| field.key == "constraint");
        if let Some(list) = others.iter().find(|field| field.key == "constraints")
            && (!constraints.is_empty() || !matches!(list.value.kind, Kind::List(_)))
        {
            return Err(syn::Error::new(list.key.span(), "write each constraint as its own `constraint(..)`"));
        }
        // The order of the text is that of the params, so the constraints stay where the first one is.
        for field in &root.0 {
            if field.key != "constraint" {
                inline.field(field);
            } else if std::ptr::eq(field, constraints[0]) {
                inline.origin(&field.key, |inline| inline.toml += "constraints");
                inline.toml += " = ";
                inline.list(constraints.iter().map(|constraint| &constraint.value));
            }
            inline.toml += "\n";
        }
        Ok(inline)
    }

    /// The fewest tokens that gave these bytes.
    pub fn tokens_at(&self, span: &Range<usize>) -> Option<&TokenStream> {
        let found = self.origins.iter().find(|(range, _)| range.start <= span.start && span.end <= range.end);
        found.filter(|_| !span.is_empty()).map(|(_, tokens)| tokens)
    }

    fn origin(&mut self, tokens: impl ToTokens, write: impl FnOnce(&mut Self)) {
        let start = self.toml.len();
        write(self);
        self.origins.push((start..self.toml.len(), tokens.into_token_stream()));
    }

    fn field(&mut self, field: &Field) {
        self.origin(&field.key, |inline| inline.text(&field.key.to_string()));
        self.toml += " = ";
        self.value(&field.value);
    }

    fn value(&mut self, value: &Value) {
        self.origin(&value.tokens, |inline| match &value.kind {
            Kind::Bool(flag) => inline.toml += &flag.to_string(),
            Kind::Number(number) => inline.toml += &format!("{number:e}"),
            Kind::Text(text) => inline.text(text),
            Kind::List(items) => inline.list(items),
            Kind::Table(table) => {
                inline.toml += "{";
                for field in &table.0 {
                    inline.field(field);
                    inline.toml += ", ";
                }
                inline.toml += "}";
            }
        });
    }

    fn list<'a>(&mut self, items: impl IntoIterator<Item = &'a Value>) {
        self.toml += "[";
        for item in items {
            self.value(item);
            self.toml += ", ";
        }
        self.toml += "]";
    }

    fn text(&mut self, text: &str) {
        let escape = |c: char| match c.is_control() || c == '"' || c == '\\' {
            true => format!("\\u{:04x}", u32::from(c)),
            false => c.into(),
        };
        self.toml += &format!("\"{}\"", text.chars().map(escape).collect::<String>());
    }
}
