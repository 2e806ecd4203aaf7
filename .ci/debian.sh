# Minimal Debian trees for .ci/installs. Using them needs root, debootstrap and unshare.

# make_tree TREE RELEASE PACKAGE...: a tree with only these packages. One that is there already is kept.
make_tree() {
    local tree=$1 release=$2 file
    shift 2
    if [ ! -e "$tree/etc/tree-packages" ]; then
        mkdir -p "$tree"
        unshare --mount debootstrap --variant=minbase "$release" "$tree" ${DEBIAN_MIRROR:+"$DEBIAN_MIRROR"} >/dev/null
        touch "$tree/etc/tree-packages"
    fi
    for file in /etc/hosts /etc/resolv.conf; do cp --remove-destination "$file" "$tree$file"; done
    cp /etc/ssl/certs/ca-certificates.crt "$tree/etc/host-certificates.crt"
    if [ "$(cat "$tree/etc/tree-packages")" != "$*" ]; then
        inside "$tree" "apt-get update -qq && apt-get install -qq --no-install-recommends $*" >/dev/null
        echo "$*" >"$tree/etc/tree-packages"
    fi
}

# copy_commit TREE: a clone of the checked-out commit as /src. Changes that are not committed stay behind.
copy_commit() {
    rm -rf "$1/src"
    git -c advice.detachedHead=false clone --quiet --no-hardlinks "$(dirname "${BASH_SOURCE[0]}")/.." "$1/src"
    git -C "$1/src" log -1 --format='Commit %h: %s'
}

# inside TREE SCRIPT: run a bash script in the tree, with no display and none of the host's environment.
inside() {
    unshare --mount bash -c 'mount -t proc proc "$0/proc" && mount --rbind /dev "$0/dev" && exec chroot "$0" "$@"' "$1" \
        env -i HOME=/root LANG=C.UTF-8 PATH=/venv/bin:/usr/sbin:/usr/bin DEBIAN_FRONTEND=noninteractive \
        PIP_CERT=/etc/host-certificates.crt PIP_DISABLE_PIP_VERSION_CHECK=1 ${PIP_INDEX_URL:+"PIP_INDEX_URL=$PIP_INDEX_URL"} \
        bash -euo pipefail -c "$2"
}
