//go:build system

package web_test

import (
	"bytes"
	"fmt"
	"image"
	"image/png"
	"strconv"
	"testing"

	. "telnetsd/tests/client/scripted" //nolint:revive // wire bytes read best unqualified
	"telnetsd/tests/kit"
)

// specimen has glyphs that reach the edges of their cells in rows 0 and 2, each above a
// row with a background that would cover what overhangs. Rows 4 and 5 begin with blocks.
const specimen = "\x1b[?25l" + tall + "\r\n" + covering + "\r\n\x1b[1m" + tall + "\x1b[m\r\n" + covering + "\r\n██\r\n██ end"

const (
	tall     = "_ gjy,;@|(Q ÅÉÑÇ Ǖ\x1b[3m jf\x1b[m"
	covering = "\x1b[48;2;18;22;28m\x1b[K\x1b[m" // the terminal's own colour
)

// unclipped takes away whatever could hide a part of a glyph.
const unclipped = `#terminal#terminal, #terminal#terminal * { overflow: visible !important }
	#terminal#terminal { min-height: 0 }
	#terminal .xterm-rows span { background: none !important }`

// picture returns the pixels of the terminal's first rows, with a margin, and the box of each cell in them.
func (b *browser) picture(density int) (image.Image, func(column, row int) image.Rectangle) {
	b.t.Helper()
	var left, top, width, height float64
	_, err := fmt.Sscan(b.eval(`(box => [box.x, box.y, box.width / terminal.cols, box.height / terminal.rows].join(" "))(
		document.querySelector(".xterm-screen").getBoundingClientRect())`), &left, &top, &width, &height)
	kit.Check(b.t, err)
	shot := decode[struct{ Data []byte }](b.t, b.call("Page.captureScreenshot", `{"optimizeForSpeed": true}`))
	pixels, err := png.Decode(bytes.NewReader(shot.Data))
	kit.Check(b.t, err)
	kit.Equal(b.t, b.eval("innerWidth * "+strconv.Itoa(density)), strconv.Itoa(pixels.Bounds().Dx()))
	at := func(origin, step float64, cells int) int {
		return int((origin+step*float64(cells))*float64(density) + 0.5)
	}
	return pixels, func(column, row int) image.Rectangle {
		return image.Rect(at(left, width, column), at(top, height, row), at(left, width, column+1), at(top, height, row+1))
	}
}

func count(area image.Rectangle, matches func(x, y int) bool) (n int) {
	for y := area.Min.Y; y < area.Max.Y; y++ {
		for x := area.Min.X; x < area.Max.X; x++ {
			if matches(x, y) {
				n++
			}
		}
	}
	return n
}

func (b *browser) checkGlyphs(size, density int) {
	seen, cell := b.picture(density)
	b.eval(`document.head.append(Object.assign(document.createElement("style"), {id: "unclipped", textContent: ` + quote(unclipped) + `}))`)
	whole, _ := b.picture(density)
	b.eval(`document.getElementById("unclipped").remove()`)

	inked := func(x, y int) bool { _, green, _, _ := seen.At(x, y).RGBA(); return green > 0x4000 }
	for _, row := range []int{0, 2} {
		if count(cell(0, row), inked) == 0 {
			b.t.Errorf("%d px: the underscore in row %d is invisible", size, row)
		}
	}
	text := cell(0, 0).Union(cell(22, 3)).Inset(-8 * density)
	if n := count(text, func(x, y int) bool { return seen.At(x, y) != whole.At(x, y) }); n > 0 {
		b.t.Errorf("%d px: %d pixels of glyphs are hidden", size, n)
	}
	middle := cell(0, 4).Min.Add(cell(0, 4).Size().Div(2))
	seam := image.Rect(middle.X, middle.Y, middle.X+1, middle.Y+cell(0, 4).Dy())
	if n := count(seam, func(x, y int) bool { return !inked(x, y) }); n > 0 {
		b.t.Errorf("%d px: a gap of %d pixels between the blocks of two rows", size, n)
	}
}

func TestPageClipsNoGlyph(t *testing.T) {
	for _, density := range []int{1, 2} {
		t.Run(fmt.Sprintf("%dx", density), func(t *testing.T) {
			server := Listen(t, nil).Serve(func(p *Peer) { p.Say(WILL + Echo + specimen) })
			b := openPage(t, plainBridge(t, server.Address), fmt.Sprintf("--force-device-scale-factor=%d", density))
			b.resize(640, 420)
			b.sees("end")
			b.screenshot(fmt.Sprintf("glyphs-%dx", density))
			for range 14 - 6 {
				b.click("#smaller")
			}
			for size := 6; size <= 40; size++ {
				b.becomes(`getComputedStyle(document.querySelector(".xterm-rows")).fontSize`, fmt.Sprintf("%dpx", size))
				b.awaitPaint()
				b.checkGlyphs(size, density)
				b.click("#larger")
			}
		})
	}
}
