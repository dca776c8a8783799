project(
  'gnep', 'c', 'cython',
  meson_version: '>=1.3',
  # gnu11, unlike c11, lets the compiler fuse multiplies and adds.
  default_options: ['buildtype=release', 'c_std=gnu11,c11'],
)

py = import('python').find_installation(pure: false)

install_subdir('src/gnep', install_dir: py.get_install_dir(), exclude_directories: ['_core'])
py.install_sources('src/_gnep_command.py')
subdir('src/gnep/_core')
