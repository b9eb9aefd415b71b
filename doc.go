// Package sonata solves nonconvex, constrained problems whose data is split among
// agents that talk over a changing directed network, by the method of Scutari and Sun,
// "Distributed Nonconvex Constrained Optimization over Time-Varying Digraphs".
//
// PCA and Regress fit models and tune themselves, with agents or on pooled data.
// Minimize takes any smooth loss, penalty and constraint set, and any variant of the method.
// Stepper is the bare iteration, for programs that compute gradients in a loop of their own.
//
// Data is a gonum mat.Matrix with a row for each sample, and is never changed. A *mat.Dense,
// its transpose and the result of NewCSR are read where they lie.
//
// Fields may be added to the structs of this package, so write their literals with field names.
package sonata
