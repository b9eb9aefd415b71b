package main

// instructionSet is all that a kernel knows of its target.
type instructionSet struct {
	name      string
	lanes     int  // float64s in a vector
	registers int  // vector registers
	masks     bool // whether a load or store can leave out lanes
}

var (
	avx2   = instructionSet{name: "AVX2", lanes: 4, registers: 16}
	avx512 = instructionSet{name: "AVX512", lanes: 8, registers: 32, masks: true}
	neon   = instructionSet{name: "NEON", lanes: 2, registers: 32}
)

type (
	integer int // a general register
	vector  int // a vector register
	label   string
)

const args integer = 0 // points to the kernel's operands

const (
	integers = 13 // what amd64 can spare
	word     = 8  // bytes in a float64 or an int
)

// address is base + index·scale + offset + symbol, where symbol is a field's
// offset from go_asm.h. A scale of 0 means no index.
type address struct {
	base, index   integer
	scale, offset int
	symbol        string
}

func at(base integer, offset int) address { return address{base: base, offset: offset} }

func indexed(base, index integer, scale int) address {
	return address{base: base, index: index, scale: scale}
}

// field is a field of the operands; for a slice, its pointer.
func field(symbol string) address { return address{base: args, symbol: symbol} }

// length is the length of a slice among the operands.
func length(symbol string) address { return field(symbol).plus(word) }

func (a address) plus(bytes int) address {
	a.offset += bytes
	return a
}

// extent is how much of a vector an access covers. A load zeroes the other
// lanes, and neither a load nor a store touches their memory.
type extent int

const (
	whole  extent = iota
	masked        // the lanes last given to setMask
	single        // the first lane
)

type condition int

const (
	equal condition = iota
	less
	greater
	atLeast
	outside // not in [0, limit)
)

// operation is a lane-wise dst = a op b.
type operation int

const (
	add operation = iota
	sub
	mul
	div
	mulAdd  // dst += a·b, fused
	mulSub  // dst −= a·b, fused
	minimum // a NaN in b reaches dst; one in a may not
	maximum // likewise
	and
	xor
	addBits // as 64-bit integers
	subBits
)

// machine is the abstract processor. Destinations come first.
type machine interface {
	begin(name, operands string)
	end()

	mark(label)
	markLoop(label) // an aligned mark
	jump(label)
	jumpIf(a integer, c condition, b integer, to label)
	jumpIfConstant(a integer, c condition, b int, to label)
	countDown(counter integer, to label) // decrements, and jumps unless that gives 0

	set(dst integer, value int)
	get(dst integer, src address)
	getInt32(dst integer, src address)
	put(dst address, src integer)
	point(dst integer, to address)
	subtract(dst, src integer)
	multiply(dst, src integer)
	addFrom(dst integer, src address)
	wordsToBytes(dst integer)
	prefetch(address)

	setMask(lanes integer) // all lanes, if there are fewer; overwrites its argument
	load(dst vector, src address, e extent)
	loadFloat32(dst vector, src address, e extent)
	store(dst address, src vector, e extent)
	broadcast(dst vector, src address)
	constant(dst vector, bits uint64)
	zero(dst vector)
	trim(v vector, e extent) // zeroes the lanes beyond e
	compute(dst, a vector, op operation, b vector)
	mulAddFrom(dst, a vector, b address, spare vector) // b is a whole vector
	shiftLeft(dst, src vector, bits int)
	shiftRight(dst, src vector, bits int)
	// addSums adds the sums of the lanes of one or two vectors, which it
	// overwrites, to as many consecutive float64s.
	addSums(dst address, spare vector, terms ...vector)
}
