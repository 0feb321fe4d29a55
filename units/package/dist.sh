# Writes an archive of telnets for each platform into FOLDER, and SHA256SUMS of
# them. dist.mk sets GO, VERSION and GO_LDFLAGS.
#
#   sh dist.sh FOLDER OS/ARCH...
set -eu
umask 022
folder=$1
shift

case " $*" in
*' windows/'*) command -v zip >/dev/null || { echo 'The archives for Windows need zip; install it.' >&2; exit 1; } ;;
esac

stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT
mkdir "$stage/archives"

for platform; do
	os=${platform%/*} arch=${platform#*/}
	name=telnets-$VERSION-$os-$arch
	mkdir "$stage/$name"
	CGO_ENABLED=0 GOOS=$os GOARCH=$arch \
		$GO build -trimpath -ldflags "$GO_LDFLAGS -X main.version=$VERSION" -o "$stage/$name/" ./cmd/telnets
	sh units/package/notices.sh "$stage/$name"/telnets* >"$stage/notices"
	install -m 644 "$stage/notices" "$stage/$name/third-party-notices.txt"
	install -m 644 docs/reference/client.md "$stage/$name"
	if [ "$os" = windows ]; then
		(cd "$stage" && zip -qrX "archives/$name.zip" "$name")
	else
		sed -e 's|@BINDIR@|/usr/local/bin|g; s|@SBINDIR@|/usr/local/sbin|g; s|@LIBEXECDIR@|/usr/local/libexec|g' \
			docs/man/telnets.1 >"$stage/$name/telnets.1"
		tar -czf "$stage/archives/$name.tar.gz" -C "$stage" --owner=0 --group=0 --numeric-owner "$name"
	fi
done

(cd "$stage/archives" && sha256sum telnets-* >SHA256SUMS)
mkdir -p "$folder"
mv "$stage"/archives/* "$folder"
sed "s|^[^ ]*  |$folder/|" "$folder/SHA256SUMS"
