# The settings of `make site`. docs/build_site.py adds the navigation, from README.md.
site_name: sefra
site_description: Spatially explicit fisheries risk assessment of protected species
strict: true
validation: {invalid_links: true, invalid_link_anchors: true}
theme:
  font: false    # the reader's own fonts, so that no page needs the network
  icon: {logo: lucide/waves}
  features: [content.code.copy, navigation.footer, navigation.top, search.highlight, toc.follow]
plugins: [search, offline]
extra:
  # With `iframe-worker` in its name, this script replaces one that would come from the network.
  polyfills: [site/iframe-worker.js]
extra_css: [site/manual.css]
markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 4
      # The same anchors as the repository's own view of the pages has.
      slugify: {object: pymdownx.slugs.slugify, kwds: {case: lower}}
