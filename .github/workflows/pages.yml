# Publishes the book on every push to main. The repository's owner switches it on once:
# Settings > Pages > Build and deployment > Source: GitHub Actions.
name: Publish the book

on:
  push:
    branches: [main]
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: pages

jobs:
  build:
    runs-on: ubuntu-latest
    permissions:
      contents: write # for the branch of notebooks
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: requirements.lock
      # The runner comes with Chrome, which prints the PDF.
      - run: make pdf REPOSITORY="${{ github.server_url }}/${{ github.repository }}"
      - name: Publish the notebooks that Colab and Binder open, as the branch "notebooks"
        env:
          GIT_INDEX_FILE: ${{ runner.temp }}/launch.index
          GIT_AUTHOR_NAME: github-actions
          GIT_AUTHOR_EMAIL: github-actions@users.noreply.github.com
          GIT_COMMITTER_NAME: github-actions
          GIT_COMMITTER_EMAIL: github-actions@users.noreply.github.com
        run: |
          mv _build/html/launch "$RUNNER_TEMP/launch"
          git --work-tree="$RUNNER_TEMP/launch" add --all
          commit=$(git commit-tree -m "Publish the notebooks" "$(git write-tree)")
          git push --force origin "$commit:refs/heads/notebooks"
      - run: rm -r _build/html/.waldnet # the execution cache
      - uses: actions/upload-pages-artifact@v5
        with:
          path: _build/html

  deploy:
    needs: build
    runs-on: ubuntu-latest
    permissions:
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.deployment.outputs.page_url }}
    steps:
      - id: deployment
        uses: actions/deploy-pages@v5
