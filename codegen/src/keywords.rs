//! The keywords of the languages that a solver is written in, or included from.

pub(crate) const RUST: &str = "Self abstract as async await become box break const continue crate do dyn else enum \
    extern false final fn for gen if impl in let loop macro match mod move mut override priv pub ref return self \
    static struct super trait true try type typeof unsafe unsized use virtual where while yield";

pub(crate) const C: &str = "alignas alignof asm auto bool case char constexpr default double float goto inline int \
    long nullptr register restrict short signed sizeof static_assert switch thread_local typedef typeof_unqual union \
    unsigned void volatile";

pub(crate) const CPP: &str = "and and_eq bitand bitor catch char16_t char32_t char8_t class co_await co_return \
    co_yield compl concept const_cast consteval constinit decltype delete dynamic_cast explicit export friend mutable \
    namespace new noexcept not not_eq operator or or_eq private protected public reinterpret_cast requires \
    static_cast template this throw typeid typename using wchar_t xor xor_eq";
