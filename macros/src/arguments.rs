//! The syntax of the attribute's arguments. What they mean is left to mpcgen.

use proc_macro2::{Delimiter, TokenStream};
use quote::ToTokens;
use syn::ext::IdentExt;
use syn::parse::{Parse, ParseStream};
use syn::punctuated::Punctuated;
use syn::{Ident, Lit, Token, token};

pub(crate) struct Table(pub Vec<Field>);

/// `key = value`, or `key(..)` for a table.
pub(crate) struct Field {
    pub key: Ident,
    pub value: Value,
}

pub(crate) struct Value {
    pub kind: Kind,
    /// What an error in it points at.
    pub tokens: TokenStream,
}

pub(crate) enum Kind {
    Bool(bool),
    Number(f64),
    Text(String),
    List(Vec<Value>),
    Table(Table),
}

impl Parse for Table {
    fn parse(input: ParseStream) -> syn::Result<Self> {
        let fields: Vec<_> = Punctuated::<Field, Token![,]>::parse_terminated(input)?.into_iter().collect();
        for (index, Field { key, .. }) in fields.iter().enumerate() {
            if key != "constraint" && fields[..index].iter().any(|earlier| earlier.key == *key) {
                return Err(syn::Error::new(key.span(), format!("`{key}` is given twice\nhelp: keep one of them")));
            }
        }
        Ok(Self(fields))
    }
}

impl Parse for Field {
    fn parse(input: ParseStream) -> syn::Result<Self> {
        let key = Ident::parse_any(input).map_err(|_| input.error("expected a key, as in `horizon = 20`"))?.unraw();
        if !input.peek(token::Paren) && input.parse::<Token![=]>().is_err() {
            let message = format!("`{key}` has no value\nhelp: write `{key} = ..`, or `{key}(..)` for a table");
            return Err(syn::Error::new(key.span(), message));
        }
        Ok(Self { key, value: input.parse()? })
    }
}

impl Parse for Value {
    fn parse(input: ParseStream) -> syn::Result<Self> {
        // A value ends at the next comma. Taking its tokens first lets an error cover a whole expression.
        let mut tokens = TokenStream::new();
        while !input.is_empty() && !input.peek(Token![,]) {
            match input.parse()? {
                // A fragment that `macro_rules!` passed on.
                proc_macro2::TokenTree::Group(group) if group.delimiter() == Delimiter::None => {
                    tokens.extend(group.stream());
                }
                tree => tree.to_tokens(&mut tokens),
            }
        }
        if tokens.is_empty() {
            return Err(input.error("expected a value"));
        }
        let kind = syn::parse::Parser::parse2(|input: ParseStream| kind(input, &tokens), tokens.clone())?;
        Ok(Self { kind, tokens })
    }
}

fn kind(input: ParseStream, tokens: &TokenStream) -> syn::Result<Kind> {
    let content;
    let kind = if input.peek(token::Bracket) {
        syn::bracketed!(content in input);
        Some(Kind::List(Punctuated::<Value, Token![,]>::parse_terminated(&content)?.into_iter().collect()))
    } else if input.peek(token::Brace) {
        syn::braced!(content in input);
        Some(Kind::Table(content.parse()?))
    } else if input.peek(token::Paren) {
        syn::parenthesized!(content in input);
        Some(Kind::Table(content.parse()?))
    } else {
        literal(input)
    };
    match kind {
        Some(kind) if input.is_empty() => Ok(kind),
        Some(Kind::List(_) | Kind::Table(_)) => Err(input.error("expected `,`")),
        _ => Err(syn::Error::new_spanned(
            tokens,
            "a macro cannot evaluate constants or expressions\n\
             help: write a number, `inf`, a string in quotes, `true`, `false` or a list, with commas between values",
        )),
    }
}

fn literal(input: ParseStream) -> Option<Kind> {
    let negative = input.parse::<Option<Token![-]>>().ok()?.is_some();
    let number = if input.peek(Lit) {
        match input.parse().ok()? {
            Lit::Bool(flag) if !negative => return Some(Kind::Bool(flag.value)),
            Lit::Str(text) if !negative => return Some(Kind::Text(text.value())),
            Lit::Int(int) if is_number_type(int.suffix()) => int.base10_digits().parse().ok()?,
            Lit::Float(float) if is_number_type(float.suffix()) => float.base10_digits().parse().ok()?,
            _ => return None,
        }
    } else {
        let path: syn::Path = input.parse().ok()?;
        match path.segments.last()?.ident.to_string().as_str() {
            "inf" | "INFINITY" => f64::INFINITY,
            "NEG_INFINITY" => f64::NEG_INFINITY,
            _ => return None,
        }
    };
    Some(Kind::Number(if negative { -number } else { number }))
}

/// Rather than a unit, as in `10ms`.
fn is_number_type(suffix: &str) -> bool {
    ["", "f32", "f64", "i32", "i64", "u32", "u64", "usize"].contains(&suffix)
}
