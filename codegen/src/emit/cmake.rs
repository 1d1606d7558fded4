//! The name of the CMake target.

/// The targets that CMake or its build tools make, the keywords of the commands that would be given the name, and
/// the libraries that a C program links.
const TAKEN: &str = "all clean cmake_check_build_system cmake_force default_target depend edit_cache help install \
    list_install_components preinstall rebuild_cache ALL_BUILD CMakeFiles INSTALL Makefile PACKAGE RUN_TESTS ZERO_CHECK \
    debug general optimized INTERFACE LINK_INTERFACE_LIBRARIES LINK_PRIVATE LINK_PUBLIC PRIVATE PUBLIC \
    m";

pub(super) fn target_name(solver: &str) -> String {
    let is_taken = TAKEN.split_whitespace().any(|word| word == solver);
    format!("{solver}{}", if is_taken { "_solver" } else { "" })
}
