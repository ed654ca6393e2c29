test('snippets', find_program('check_snippets.py'),
  args: meson.project_build_root(), suite: 'adoption', timeout: 300)
