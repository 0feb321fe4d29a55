# Prints the licence of every library that the given programs contain, as their
# own build information lists them. It fails if one has none.
#
#   GO=go sh notices.sh PROGRAM...
set -eu

# notice TITLE FILE... prints those of the files that exist.
notice() {
	title=$1 found=
	shift
	printf '\n==== %s ====\n' "$title"
	for file; do
		[ -f "$file" ] || continue
		found=yes
		echo
		cat "$file"
	done
	[ -n "$found" ] || { echo "notices.sh: there is no licence file for $title" >&2; exit 1; }
}

echo 'These programs contain the libraries below. Each is unmodified, and its source'
echo 'is published under the name and version that its heading gives.'

# Distributions keep the licence of their Go outside GOROOT.
goroot=$($GO env GOROOT) release=$($GO env GOVERSION | cut -d' ' -f1)
notice "Go $release" "$goroot/LICENSE" "$goroot/PATENTS" /usr/share/licenses/go/LICENSE \
	/usr/share/licenses/golang/LICENSE "/usr/share/doc/golang-$(echo "${release#go}" | cut -d. -f1,2)-go/copyright"

information=$($GO version -m "$@")
for module in $(echo "$information" | awk '$1 == "dep" { print $2 }' | LC_ALL=C sort -u); do
	folder=$($GO list -m -f '{{if .Dir}}{{.Dir}}{{else}}vendor/{{.Path}}{{end}}' "$module")
	notice "$($GO list -m "$module")" \
		"$folder"/LICEN[CS]E* "$folder"/Licen[cs]e* "$folder"/COPYING* "$folder"/COPYRIGHT* "$folder"/NOTICE* "$folder"/PATENTS
done

if echo "$information" | grep -q 'path.*/telnets-web$'; then
	for folder in cmd/telnets-web/node_modules/@*/* cmd/telnets-web/node_modules/[!@]*; do
		[ -f "$folder/package.json" ] || continue
		version=$(sed -n 's/^ *"version": *"\(.*\)".*/\1/p' "$folder/package.json")
		notice "${folder#*/node_modules/} $version (npm)" "$folder"/LICEN[CS]E*
	done
fi
