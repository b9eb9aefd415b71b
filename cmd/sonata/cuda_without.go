//go:build !cuda

package main

const withCUDA = false
