# A sanitized build tests its own sanitizer. A plain build tests both, with only the program
# instrumented, which is how users of an installed goro run them.
foreach sanitizer : ['thread', 'address']
  flags = []
  if not is_sanitized
    flags = ['-fsanitize=' + sanitizer]
  elif not get_option('b_sanitize').contains(sanitizer)
    continue
  endif
  # There g++ instruments the library as it links, all but its compare-and-swaps.
  if sanitizer == 'thread' and not is_sanitized and get_option('b_lto') and cxx.get_id() == 'gcc'
    warning('With link-time optimisation, the tests of the thread sanitizer need -Db_sanitize=thread.')
    continue
  endif
  if meson.is_cross_build() or not cxx.links('int main() {}', args: flags, name: sanitizer + ' sanitizer')
    warning('The tests of the', sanitizer, 'sanitizer cannot run in this build.')
    continue
  endif

  scenarios = executable(
    'scenarios_' + sanitizer,
    ['main.cc', 'scenarios.cc'],
    dependencies: goro_dep,
    cpp_args: flags + ['-g1'],
    link_args: flags,
    override_options: ['optimization=1'],
  )
  test(
    sanitizer + '_sanitizer',
    find_program('python3'),
    args: ['-B', files('sanitizers_test.py'), '--verbose'],
    env: {'SCENARIOS': scenarios.full_path(), 'SANITIZER': sanitizer},
    depends: scenarios,
    suite: 'sanitizers',
    timeout: 120,
  )
endforeach
