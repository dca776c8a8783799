kernels = {
  'sparse': [
    'csr',
    'graphs',
    'product',
  ],
  'factor': [
    'block_search',
    'blocks',
    'dense',
    'fronts',
    'low_degree',
    'multifrontal',
    'newton',
    'ordering',
  ],
  'iterate': [
    'active_set',
    'barrier',
    'fischer',
    'interior_start',
    'own_curvature',
    'payoffs',
    'penalty',
    'pivoting',
    'potential',
    'units',
  ],
  'autodiff': [
    'adjoints',
    'formulas',
    'instructions',
    'jacobians',
    'members',
    'nodes',
    'partials',
    'rewriting',
    'schedules',
    'tables',
    'walks',
  ],
  'model': [
    'nl_scanner',
  ],
}

cc = meson.get_compiler('c')
openmp = dependency('openmp', language: 'c', required: get_option('openmp'))
libm = cc.find_library('m', required: false)

# Never -ffast-math: it would flush subnormals for the whole process and break tests for NaN.
c_args = cc.get_supported_arguments('-fopenmp-simd', '-fno-math-errno', '-fno-trapping-math')
if cc.links(
  '''__attribute__((target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default")))
  static int one(void) { return 1; }
  int main(void) { return one() - 1; }''',
  name: 'run-time SIMD dispatch',
)
  c_args += '-DGNEP_HAS_TARGET_CLONES'
endif

checked = get_option('boundscheck') ? 'True' : 'False'
cython_args = [
  '-Xboundscheck=' + checked,
  '-Xinitializedcheck=' + checked,
  '-Xwraparound=False',
  '-Xcdivision=True',
  '-Xauto_pickle=False',
]

# Cython's memoryview code is two thirds of each kernel, so it is compiled once and shared.
runtime = custom_target(
  output: 'runtime.c',
  command: [meson.get_compiler('cython').cmd_array(), '-3', '--generate-shared=@OUTPUT@'],
)
py.extension_module('runtime', runtime, limited_api: '3.11', subdir: 'gnep/_core', install: true)
cython_args += '--shared=gnep._core.runtime'

foreach job, names : kernels
  foreach kernel : names
    py.extension_module(
      kernel, job / kernel + '.pyx',
      c_args: c_args,
      cython_args: cython_args,
      dependencies: [openmp, libm],
      include_directories: job,
      limited_api: '3.11',
      subdir: 'gnep/_core' / job,
      install: true,
    )
    py.install_sources(job / kernel + '.pyi', subdir: 'gnep/_core' / job)
  endforeach
  py.install_sources(job / '__init__.py', subdir: 'gnep/_core' / job)
endforeach
py.install_sources('__init__.py', subdir: 'gnep/_core')
