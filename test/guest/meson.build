# goro inside other people's programs: beside their libraries, with their flags, under their tools.
if not is_adoptable
  subdir_done()
endif

# Made while configuring, so that the linter finds it without a build.
configure_file(
  input: ['extract_recipes.py', '../../docs/libraries.md', '../../docs/porting.md'],
  output: 'recipes.inc',
  command: [find_program('python3'), '@INPUT0@', '@OUTPUT@', '@INPUT1@', '@INPUT2@'],
)
recipes_test = executable(
  'recipes_test',
  'recipes_test.cc',
  link_with: static_library('optimised', 'optimised.cc', dependencies: goro_dep,
    override_options: ['optimization=2']),
  dependencies: [goro_dep, gtest_dep, goro_tls_private_deps, dependency('sqlite3')],
  override_options: quick_to_build,
)
test('recipes', recipes_test, suite: 'guest', timeout: 120)

foreach name : ['flags', 'tools']
  test(name, find_program('python3'),
    args: ['-B', files(name + '_test.py'), '--verbose'],
    env: adoption_env, depends: [goro_lib, goro_tls_lib, goro_http_lib],
    suite: 'adoption', timeout: 600)
endforeach

# For tools/test-slow.
executable(
  'stack_use',
  'stack_use.cc',
  dependencies: [goro_dep, dependency('jsoncpp', include_type: 'system')],
  override_options: ['optimization=2'],
  build_by_default: false,
)
