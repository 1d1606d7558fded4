//! The module that the attribute is on.

use proc_macro2::TokenStream;
use quote::quote;
use syn::parse::{Parse, ParseStream};
use syn::{Attribute, Ident, Token, Visibility};

pub(crate) struct Module {
    attributes: Vec<Attribute>,
    visibility: Visibility,
    pub name: Ident,
    /// The user's own inner attributes and items.
    content: TokenStream,
}

impl Parse for Module {
    fn parse(input: ParseStream) -> syn::Result<Self> {
        const MEND: &str = "#[pi_mpc] fills a module\nhelp: put it on one with braces, as in `pub mod servo {}`";
        let (attributes, visibility) = (input.call(Attribute::parse_outer)?, input.parse()?);
        input.parse::<Token![mod]>().map_err(|error| syn::Error::new(error.span(), MEND))?;
        let name = input.parse()?;
        if !input.peek(syn::token::Brace) {
            return Err(input.error(MEND));
        }
        let content;
        syn::braced!(content in input);
        Ok(Self { attributes, visibility, name, content: content.parse()? })
    }
}

impl Module {
    pub fn with_items(&self, items: &TokenStream) -> TokenStream {
        let Self { attributes, visibility, name, content } = self;
        quote! { #(#attributes)* #visibility mod #name { #content #items } }
    }
}
