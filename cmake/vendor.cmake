# clingo and numba, beside our own Python package: nothing outside the workspace changes.
set(vendored ${PROJECT_BINARY_DIR}/vendored)
add_custom_target(${PROJECT_NAME}_vendor ALL
  COMMAND ${Python3_EXECUTABLE} ${PROJECT_SOURCE_DIR}/cmake/vendor.py
    ${vendored} ${CMAKE_INSTALL_PREFIX}/${PYTHON_INSTALL_DIR}
  VERBATIM)
# As code, since --symlink-install would link each of their thousands of files in turn.
install(CODE "file(COPY \"${vendored}/\" DESTINATION \"\$ENV{DESTDIR}\${CMAKE_INSTALL_PREFIX}/${PYTHON_INSTALL_DIR}\")")
