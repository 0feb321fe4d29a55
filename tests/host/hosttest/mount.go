package hosttest

import "path"

// HangMount covers a folder with a mount that never answers, as when an NFS server has
// gone: a FUSE file system whose server reads nothing. It lasts until undo is called.
func (h *Host) HangMount(folder string) (undo func()) {
	h.t.Helper()
	unit := "hung-" + path.Base(folder)
	h.Run(`test -e /dev/fuse || mknod -m 600 /dev/fuse c 10 229
		systemd-run --quiet --unit ` + unit + ` sh -c 'exec 9<>/dev/fuse
			mount -i -c -t fuse -o fd=9,rootmode=40755,user_id=0,group_id=0 ` + unit + ` ` + folder + ` && exec sleep infinity'`)
	h.Until("grep -q ' " + unit + " ' /proc/self/mountinfo")
	return func() { h.Run("systemctl stop " + unit + "; umount --lazy --no-canonicalize " + folder) }
}
