package firmware

import (
	"encoding/binary"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"testbed/internal/conf"
	"testbed/internal/profile"
	"testbed/internal/testkit"
	"testbed/internal/wire"
)

func builtIn(t testing.TB) profile.Catalog {
	profiles, err := profile.Load()
	testkit.Must(t, err)
	return profiles
}

func read(t *testing.T, path string) []byte {
	data, err := os.ReadFile(path)
	testkit.Must(t, err)
	return data
}

func words(values ...uint32) (data []byte) {
	for _, value := range values {
		data = binary.LittleEndian.AppendUint32(data, value)
	}
	return data
}

func uf2Block(address, number, count, family uint32) []byte {
	return slices.Concat(words(0x0a324655, 0x9e5d5157, 0x2000, address, 256, number, count, family), make([]byte, 476), words(0x0ab16f30))
}

func TestImagesAreCheckedAgainstTheirTargets(t *testing.T) {
	testkit.Tool(t, "arm-none-eabi-gcc")
	testkit.Tool(t, "avr-gcc")
	profiles, images := builtIn(t), map[string][]byte{
		"pico.uf2":     uf2Block(0x10000000, 0, 1, 0xe48bff56),
		"pico2.uf2":    uf2Block(0x10000000, 0, 1, 0xe48bff59),
		"half.uf2":     uf2Block(0x10000000, 0, 2, 0xe48bff56),
		"esp32.bin":    words(0x200204e9, 0x40080000, 0xee, 0),
		"esp32-c3.bin": words(0x200204e9, 0x40380000, 0xee, 5),
		"nrf52.bin":    words(0x20040000, 0x201),
		"stm32.bin":    words(0x20018000, 0x08000201),
		"large.bin":    slices.Concat(words(0x0034940c), make([]byte, 32256)),
	}
	for _, name := range []string{"microbit", "arduino-uno"} {
		built, err := Build(t.Context(), profiles[name], t.TempDir())
		testkit.Must(t, err)
		for _, format := range built.Formats() {
			whole := read(t, built.Image(format))
			images[name+"."+format], images["cut-"+name+"."+format] = whole, whole[:1000]
		}
	}
	for _, c := range [][3]string{
		{"microbit.elf", "microbit", ""}, {"microbit.hex", "microbit", ""}, {"arduino-uno.elf", "arduino-uno", ""}, {"arduino-uno.hex", "arduino-uno", ""},
		{"pico.uf2", "pico", ""}, {"esp32.bin", "esp32", ""}, {"nrf52.bin", "nrf52840-dk", ""}, {"stm32.bin", "nucleo-l476rg", ""},
		{"microbit.elf", "arduino-uno", "built for arm, and the board is avr"},
		{"arduino-uno.elf", "esp32", "built for avr, and the board is xtensa"},
		{"microbit.hex", "arduino-uno", "an AVR's interrupt table"},
		{"arduino-uno.hex", "microbit", "its stack starts at"},
		{"microbit.hex", "nucleo-l476rg", "loads at 0x0, and the board's flash starts at 0x8000000"},
		{"microbit.elf", "arduino-zero", "flash starts at 0x2000"},
		{"nrf52.bin", "microbit", "stack starts at 0x20040000"},
		{"stm32.bin", "nrf52840-dk", "starts running at 0x8000201"},
		{"pico2.uf2", "pico", "family 0xe48bff59"},
		{"pico.uf2", "microbit", "loads at 0x10000000"},
		{"esp32-c3.bin", "esp32", "ESP chip 5"},
		{"stm32.bin", "esp32", "not an ESP application"},
		{"large.bin", "arduino-uno", "takes 32260 bytes of flash, and the board has 32256"},
		{"half.uf2", "pico", "cut short"}, {"cut-microbit.elf", "microbit", "cut short"}, {"cut-microbit.hex", "microbit", "damaged"},
		{"empty", "pico", "holds no code"},
	} {
		err := Check(wire.NewImage(c[0], images[c[0]]), profiles[c[1]])
		if (err == nil) != (c[2] == "") || err != nil && !strings.Contains(err.Error(), c[2]) {
			t.Errorf("%s on %s: got %v, want %q", c[0], c[1], err, c[2])
		}
	}
}

func TestBuildIsCachedBySourceAndRepeatable(t *testing.T) {
	source, cache, log := t.TempDir(), t.TempDir(), filepath.Join(t.TempDir(), "builds")
	testkit.Must(t, os.Chmod(testkit.WriteFile(t, source, "build.sh", "#!/bin/sh\necho >> \"$1\"\ncp src/main.c own.bin || exit 2\n"), 0o755))
	p := &profile.Profile{Name: "own"}
	p.Build = &profile.Build{Source: conf.Path(source), Steps: [][]string{{"./build.sh", log}}, Images: []string{"own.bin"}}
	if _, err := Build(t.Context(), p, cache); err == nil || !strings.Contains(err.Error(), "src/main.c") {
		t.Errorf("a failed build gave %v, without the tool's words", err)
	}
	for _, text := range []string{"one", "one", "two", "one"} {
		testkit.WriteFile(t, source, "src/main.c", text)
		built, err := Build(t.Context(), p, cache)
		testkit.Must(t, err)
		if got := string(read(t, built.Image("bin"))); got != text {
			t.Errorf("the source %q gave the image %q", text, got)
		}
	}
	if builds := len(read(t, log)); builds != 3 {
		t.Errorf("%d builds, want the failure and one for each source", builds)
	}

	testkit.Tool(t, "arm-none-eabi-gcc")
	var images [2][]byte
	for i := range images {
		built, err := Build(t.Context(), builtIn(t)["microbit"], t.TempDir())
		testkit.Must(t, err)
		images[i] = read(t, built.Image("elf"))
	}
	if !slices.Equal(images[0], images[1]) {
		t.Error("two builds of one source differ, so their hashes say nothing")
	}
}

func FuzzImage(f *testing.F) {
	f.Add([]byte(":020000040800F2\n:0100000001FE\n:00000001FF\n"))
	f.Add(uf2Block(0x10000000, 0, 1, 0xe48bff56))
	f.Add(slices.Concat([]byte("\x7fELF\x01\x01\x01"), make([]byte, 9), words(0x280002, 1, 0, 52, 0, 0, 0x200034, 1, 0), words(1, 0, 0, 0, 8, 8, 5, 4)))
	profiles := builtIn(f)
	f.Fuzz(func(t *testing.T, data []byte) {
		c, _ := parse(data, 0)
		size := 0
		for _, s := range c.segments {
			size += len(s.data)
		}
		if size > len(data) {
			t.Fatalf("%d bytes unpack to %d", len(data), size)
		}
		for _, p := range profiles {
			_ = fits(data, &p.Target)
		}
	})
}
